# Where Wine and its Python are kept, and how Wine runs. Read by install.sh and run.sh.
cache=${RAINHOUSE_WINE:-${XDG_CACHE_HOME:-$HOME/.cache}/rainhouse-wine}
export WINEPREFIX="$cache/prefix" WINEARCH=win64 WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b"
export LC_ALL=C.UTF-8  # Wine reads the names of files in this encoding
