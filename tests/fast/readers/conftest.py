import pytest

from nbfa_fast.readers import read_counts


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Writes text or bytes to a file, and reads it."""
    folder = tmp_path_factory.mktemp("read")

    def write_and_read(content, name="counts.txt", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_counts(folder / name, **options)

    return write_and_read
