#!/usr/bin/env bash
# Runs the Windows build's main commands under Wine, and has the host's build judge the results.
# Usage: wine.sh FSZ.EXE FSZ
set -Eeuo pipefail
exe=$(realpath "$1") host=$(realpath "$2") work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'echo "failed at line $LINENO" >&2' ERR
cd "$work"
export WINEDEBUG=-all LC_ALL=C.UTF-8

# Wine 8 lacks the library that Rust takes random numbers from.
cp "$exe" fsz.exe
x86_64-w64-mingw32-gcc -shared -x c -o bcryptprimitives.dll - -ladvapi32 <<'C'
char SystemFunction036(void *, unsigned long);
__declspec(dllexport) int ProcessPrng(void *to, unsigned long long size) { return SystemFunction036(to, size); }
C

fsz() { wine "$work/fsz.exe" "$@"; }
# The command must end with status 1. Its errors go to the file `said`.
fails() { local status=0; fsz "$@" 2>said || status=$?; ((status == 1)); }
holds_src() { rm -rf copy; "$host" get "$1" / copy "${@:2}"; diff -r src copy; }

mkdir -p src/d/empty
seq 200000 >src/long.txt
echo hello >'src/d/grüße 1.txt'
touch -d @1000000000 src/long.txt src/d
echo secret >pw

fsz mkfs img --from '.\src' --size +2M
holds_src img
fsz get img / out
fsz get img / out
diff -r src out
[[ $(stat -c %Y out/long.txt out/d | uniq) == 1000000000 ]]
fsz cat img /long.txt | cmp - src/long.txt

fsz mkdir img /new
fsz put img 'src\d\' '.\src\*.TXT' /new
fsz put img - /new/piped <pw
[[ $(fsz ls img /new | xargs) == 'd long.txt piped' ]]
fsz mv img /new /old
fsz rm -r img '/ol?'
fsz resize img 8M >/dev/null
fsz defrag img >/dev/null
fsz check -y --undo-file undo img >/dev/null
holds_src img
fails get img /long.txt IMG
fails mkfs small --from src --size 200K
[[ ! -e small ]]

for name in img.gz img.xz img.zst; do
    fsz mkfs $name --size 1M
    fsz mkfs $name --from src --force
    holds_src $name
    fsz cat - /long.txt <$name | cmp - src/long.txt
done
fsz mkfs locked --from src --gpt --password-file pw
holds_src locked --password-file pw
fsz mkfs stream --from src --stream
holds_src stream

convert() { fsz export img "$@"; fsz import made --force "$@"; holds_src made; }
convert --tar tree.tar.gz
convert --composefs tree.cfs --store objects
convert --fungilist tree.fl --store 'my blobs'
fsz import made --force --fungilist tree.fl

mkdir odd
(cd odd; touch NUL con.txt 'a:b' '..\up' 'dot.' 'q?'; echo 1 >Same; echo 2 >same; ln Same twin; ln -s Same link)
"$host" mkfs odd.img --from odd
fails get odd.img / kept
[[ $(grep -c 'Windows cannot hold' said) == 6 && $(ls -A kept | xargs) == 'Same twin' && ! -e up ]]
grep -q 'same: the host takes it' said
grep -q 'link: symbolic links' said
[[ $(cat kept/Same) == 1 && kept/Same -ef kept/twin ]]
echo ok
