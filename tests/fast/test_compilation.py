from nbfa_fast.kernels.compilation import cache_folder

uncached = cache_folder.__wrapped__


def test_a_change_in_any_kernel_file_gives_a_new_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text("calls the callee")
    (tmp_path / "callee.py").write_text("one")
    before = uncached(tmp_path)
    assert uncached(tmp_path) == before
    (tmp_path / "callee.py").write_text("two")
    assert uncached(tmp_path) != before


def test_no_cache_where_none_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    assert uncached(tmp_path) is None
