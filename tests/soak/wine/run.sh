#!/bin/sh
# Runs the demo, and the tests of files, paths and the store, under Wine in an accented folder.
# With arguments, it gives them to pytest and leaves the demo out. Run install.sh first.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
. "$here/settings.sh"
folder="$WINEPREFIX/drive_c/Previsão"
share="$WINEPREFIX/dosdevices/unc/server/share"
rm -rf "$folder" "$share"
mkdir -p "$folder/rainhouse" "$folder/temp" "$share"
trap 'wineserver -k || true' EXIT

# The copy keeps its files' times, so what Python and Numba compiled in an earlier run is used again.
(cd "$here/../../.." && git ls-files -z -co --exclude-standard | tar -c --null -T - --ignore-failed-read) |
    tar -x -C "$folder/rainhouse"
export PYTHONPATH='C:\Previsão' PYTHONPYCACHEPREFIX='C:\pyc' NUMBA_CACHE_DIR='C:\numba'
unset PYTHONDONTWRITEBYTECODE
export RAINHOUSE_TEST_SHARE='\\server\share'
wine reg add 'HKCU\Environment' /f /v TMP /d 'C:\Previsão\temp' >/dev/null

python() {
    # Windows programs under Wine cannot use every kind of stream, but they can use pipes.
    { status=0; true | wine "$cache/python/python.exe" "$@" 2>&1 || status=$?; echo $status > "$folder/status"; } | cat
    return "$(cat "$folder/status")"
}

cd "$folder"
if [ $# = 0 ]; then
    python -m rainhouse demo
    set -- tests/windows tests/warehouse/test_store.py tests/warehouse/test_catalogue.py \
        tests/warehouse/test_slices.py tests/warehouse/test_columns.py
fi
cd rainhouse
python -m pytest -v -p no:cacheprovider --basetemp 'C:\Previsão\t' "$@"
