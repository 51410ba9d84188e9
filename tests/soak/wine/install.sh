#!/bin/sh
# Sets up Python for Windows under Wine, with Rainhouse's dependencies, outside the checkout.
# A step that is done is skipped. Needs micromamba, and Debian's wine, wine64 and
# gcc-mingw-w64-x86-64-win32, which it installs itself when run as root.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
project=$(cd "$here/../../.." && pwd)
. "$here/settings.sh"
python=$cache/python
mkdir -p "$cache"

packages="wine wine64 gcc-mingw-w64-x86-64-win32"
if ! command -v wine >/dev/null || ! command -v x86_64-w64-mingw32-gcc >/dev/null; then
    [ "$(id -u)" = 0 ] || { echo "First run: sudo apt-get install $packages" >&2; exit 1; }
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages
fi

if [ ! -e "$python/python.exe" ]; then
    micromamba create -q -y -r "$cache/mamba" -p "$python" --platform win-64 \
        --override-channels -c conda-forge python=3.12
    rm -f "$python/DLLs/_wmi.pyd"  # Wine cannot answer its queries; Python does without it
fi

wanted=$(cat "$project/pyproject.toml" "$project/constraints.txt" | grep -E '^ +"[A-Za-z].*[>=]=|==' | cksum)
if [ "$(cat "$cache/installed" 2>/dev/null)" != "$wanted" ]; then
    [ -x "$cache/uv/bin/uv" ] || "${PYTHON:-python3}" -m pip install -q --target "$cache/uv" uv
    "$cache/uv/bin/uv" pip install -q --cache-dir "$cache/wheels" --only-binary :all: \
        --no-binary antlr4-python3-runtime \
        --python-platform x86_64-pc-windows-msvc --python-version 3.12 --target "$python/Lib/site-packages" \
        -c "$project/constraints.txt" -r "$project/pyproject.toml" --extra grib --extra gis pytest hypothesis
    echo "$wanted" > "$cache/installed"
fi

if [ ! -e "$python/bcryptprimitives.dll" ]; then
    x86_64-w64-mingw32-gcc -shared -o "$python/bcryptprimitives.dll" "$here/random.c" -ladvapi32
fi

if [ ! -e "$WINEPREFIX/ready" ]; then
    WINEDLLOVERRIDES="mscoree,mshtml=" wine wineboot --init
    wine winecfg -v win10
    touch "$WINEPREFIX/ready"
fi
