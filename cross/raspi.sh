#!/bin/sh
# Unpacks Debian's raspi-firmware and ca-certificates into .cache/raspi, without root.
#
#   cross/raspi.sh
#
# The firmware is in non-free-firmware, which this machine's apt sources may lack, so
# that component is asked of the Debian mirrors that they name. A board needs firmware
# that is as new as itself, so it is the newest of their suites, stable and testing.
set -eu

cache=$(cd "$(dirname "$0")/.." && pwd)/.cache
# A folder without a list of suites has older firmware.
[ ! -f "$cache/raspi/suites" ] || exit 0

if ! command -v apt-get >/dev/null; then
	[ ! -d "$cache/raspi" ] || exit 0
	echo "There is no apt-get; please unpack Debian's raspi-firmware and ca-certificates into $cache/raspi" >&2
	exit 1
fi
echo "Fetching Debian's raspi-firmware and ca-certificates" >&2
. "$(dirname "$0")/apt.sh"
apt apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' 'Component: main' | sort -u |
	sed -En 's#^[^ ]*/debian(-security)?/? [^ ]+$#deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] & main non-free-firmware#p' >debian.list
if [ ! -s debian.list ]; then
	[ ! -d "$cache/raspi" ] || exit 0
	echo "This machine's apt sources name no Debian mirror; please unpack Debian's raspi-firmware and ca-certificates into $cache/raspi" >&2
	exit 1
fi
suites='stable testing'
for suite in $suites; do
	sed -En "s#^(.*/debian/?) [^ ]+ main non-free-firmware\$#\1 $suite non-free-firmware#p" debian.list
done | sort -u >newer.list
cat newer.list >>debian.list
debian() { apt apt-get -qq -o Dir::Etc::SourceList="$work/debian.list" -o Dir::Etc::SourceParts=- "$@"; }
debian update || echo "Some package lists could not be read; going on with the others" >&2
debian download raspi-firmware ca-certificates
for archive in *.deb; do
	dpkg -x "$archive" unpacked
	dpkg-deb --show "$archive" >>unpacked/versions
done
echo "$suites" >unpacked/suites
rm -rf "$cache/raspi"
mv -T unpacked "$cache/raspi"
