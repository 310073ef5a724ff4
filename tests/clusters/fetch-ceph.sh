#!/usr/bin/env bash
# Unpacks Ceph 18 from Debian 13 into a folder, with all that it needs, and writes DIR/bin/ceph and the daemons beside it.
# It installs nothing and needs no root. The machine's own apt settings say which mirror to use.
# usage: fetch-ceph.sh DIR
set -euo pipefail
mkdir -p "$1"
folder=$(realpath "$1")
[[ -x $folder/bin/ceph ]] && exit 0

# shellcheck disable=SC2016 # apt fills these in.
mirror=$(apt-get indextargets --format '$(REPO_URI)' --no-release-info | grep -m1 '/debian/\?$')
mkdir -p "$folder"/apt/{lists,archives}/partial "$folder"/{root,bin}
touch "$folder/apt/status"
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >"$folder/apt/sources.list"
apt=(apt-get -qq -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)"
    -o Dir::Etc::SourceList="$folder/apt/sources.list" -o Dir::Etc::SourceParts=-
    -o Dir::State::Lists="$folder/apt/lists" -o Dir::State::status="$folder/apt/status"
    -o Dir::Cache="$folder/apt" -o Dir::Cache::archives="$folder/apt/archives")
"${apt[@]}" update
"${apt[@]}" install -y --download-only --no-install-recommends ceph-mon ceph-mgr ceph-osd ceph-common
printf '%s\0' "$folder"/apt/archives/*.deb | xargs -0 -P2 -I{} dpkg-deb -x {} "$folder/root"
rm -r "$folder/apt"

# The programs need that release's C library and Python, so its own loader starts them.
root=$folder/root
libraries=$(dirname "$root"/usr/lib/*/libc.so.6)
ln -s "$libraries/ceph" "$folder/plugins"
for program in ceph-mon ceph-mgr ceph-osd monmaptool osdmaptool crushtool rados ceph; do
    interpreter=
    [[ $program == ceph ]] && interpreter="'$root/usr/bin/python3'"
    cat >"$folder/bin/$program" <<END
#!/bin/sh
export PYTHONHOME='$root/usr' PYTHONPATH='$root/usr/lib/python3/dist-packages' OPENSSL_CONF=/dev/null
exec $(echo "$libraries"/ld-linux*) --library-path '$libraries:$libraries/ceph:$libraries/blas:$libraries/lapack' \\
    $interpreter '$root/usr/bin/$program' "\$@"
END
    chmod +x "$folder/bin/$program"
done
