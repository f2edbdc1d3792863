import zipfile

import numpy as np
import pytest

from nbfa_fast.fitting.replacement import replacing


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_inside_a_zip_file_stays_an_interruption(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = tmp_path / "model.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(zipfile, "_get_compressor", interrupt)
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        np.savez(file, counts=np.arange(3))
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
