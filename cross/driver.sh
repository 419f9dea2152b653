#!/bin/sh
# Builds the module cross/driver/rpi-throttled.c for the kernel in .cache/kernel, and adds it to that.
#
#   cross/driver.sh
#
# The kernel's headers and its compiler are unpacked from Debian's packages for the while, without root.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
cache=$(dirname "$here")/.cache
source=$here/driver/rpi-throttled.c
out=$cache/kernel/extra
! cmp -s "$source" "$out/rpi-throttled.c" || exit 0

if ! command -v apt-get >/dev/null; then
	echo "There is no apt-get; please build $source for the kernel, and put it and its .ko into $out" >&2
	exit 1
fi
config=$(echo "$cache"/kernel/boot/config-*)
version=${config##*/config-}
series=${version%-arm64}
gcc=$(sed -n 's/^CONFIG_GCC_VERSION=\(.*\)....$/gcc-\1/p' "$config")
echo "Fetching the headers of Linux $version and $gcc, to build a driver" >&2
. "$here/apt.sh"
apt apt-get -qq update || echo "Some package lists could not be read; going on with the others" >&2
if ! apt apt-get -qq download "linux-headers-$version" "linux-headers-$series-common"; then
	echo "Debian no longer has that kernel's headers; remove $cache/kernel, and make fetches a newer one" >&2
	exit 1
fi

# The tools are for this machine, and come with the libraries that it lacks.
mkdir -p host/lists/partial host/archives/partial
host() {
	apt-get -qq -o Dir::State::Lists="$work/host/lists" -o Dir::Cache="$work/host" -o Debug::NoLocking=true \
		-o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 -o Acquire::Languages=none "$@"
}
host update || echo "Some package lists could not be read; going on with the others" >&2
host install -y --download-only --reinstall --no-install-recommends \
	"linux-kbuild-$series" "$gcc-aarch64-linux-gnu" "cpp-${gcc#gcc-}-aarch64-linux-gnu" binutils-aarch64-linux-gnu
for archive in *.deb host/archives/*.deb; do
	dpkg -x "$archive" root
done

mkdir module
cp "$source" module
echo 'obj-m := rpi-throttled.o' >module/Kbuild
libraries=$(echo "$work"/root/usr/lib/*-linux-gnu* | tr ' ' :)
PATH=$work/root/usr/bin:$PATH LD_LIBRARY_PATH=$libraries MAKEFLAGS= make -s -C "root/usr/src/linux-headers-$series-common" \
	O="$work/root/usr/src/linux-headers-$version" M="$work/module" ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu- \
	CC="aarch64-linux-gnu-$gcc" CONFIG_DEBUG_INFO_BTF_MODULES= modules
mkdir -p "$out"
# What is stripped holds this folder's name, which changes.
LD_LIBRARY_PATH=$libraries root/usr/bin/aarch64-linux-gnu-strip --strip-debug -R .note.gnu.build-id -o "$out/rpi-throttled.ko" module/rpi-throttled.ko
cp "$source" "$out"
