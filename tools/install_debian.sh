#!/bin/sh
# Installs those of these Debian packages that the machine lacks.
# Usage: install_debian.sh PACKAGE...
set -eu

if ! command -v apt-get >/dev/null; then
    echo "This is not Debian. The check goes on, and needs this system's equivalents of: $*" >&2
    exit 0
fi

missing=
for package; do
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

# Targets that run side by side take turns, by locking this file, since apt refuses to run twice at once.
exec 9<"$0"
flock 9
echo "Installing$missing"
as_root=$([ "$(id -u)" = 0 ] || echo sudo)
apt="$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=600 -o Acquire::Retries=3"
$apt update 9<&-
$apt install --yes --no-install-recommends $missing >/dev/null 9<&-
