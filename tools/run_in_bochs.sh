#!/bin/sh
# Runs statically linked programs on a Skylake-X, which has AVX-512, and fails unless each of them succeeds.
# Bochs emulates the machine. It boots Debian's cloud kernel from a CD image, and has no disk or network card.
# Usage: run_in_bochs.sh FOLDER PROGRAM..., where FOLDER keeps the kernel and the logs.
set -eu

mkdir -p "$1"
folder=$(cd "$1" && pwd)
shift
rm -rf "$folder/root" "$folder/cd" "$folder/console.log"
mkdir -p "$folder/root/checks" "$folder/root/proc" "$folder/cd"
install --strip "$@" "$folder/root/checks"
cd "$folder"

# 1. Take the kernel out of its package, which is not installed.
if [ ! -f vmlinuz ]; then
    package=$(apt-cache depends linux-image-cloud-amd64 | sed -n 's/^ *Depends: \(linux-image-.*\)/\1/p')
    apt-get -qq -o Acquire::Retries=3 -o APT::Sandbox::User="$(id -un)" download "$package"
    dpkg-deb --fsys-tarfile "$package"_*.deb | tar -xO --wildcards './boot/vmlinuz-*' >vmlinuz.part
    mv vmlinuz.part vmlinuz
    rm "$package"_*.deb
fi

# 2. Make a root file system whose first process runs the programs, and then switches the machine off.
cp /bin/busybox root
cat >root/init <<'SCRIPT'
#!/busybox sh
/busybox mount -t proc proc /proc
failed=
/busybox grep -q avx512dq /proc/cpuinfo || failed=" the kernel has not enabled AVX-512"
for program in /checks/*; do $program || failed="$failed $program"; done
echo "Failed:${failed:- nothing}"
/busybox sleep 1
/busybox poweroff -f
SCRIPT
chmod +x root/init

# 3. Put both on a CD that boots. The kernel must not use the features in clearcpuid: Bochs reports sizes for their
#    saved state that Linux rejects, and it would then do without AVX altogether.
(cd root && find . | cpio --quiet --create --format newc) >cd/initrd
cp vmlinuz /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 cd
echo "default vmlinuz initrd=initrd console=ttyS0 quiet nokaslr mitigations=off cryptomgr.notests" \
    "clearcpuid=xsaves,xsavec,pku" >cd/isolinux.cfg
xorriso -report_about SORRY -as mkisofs -quiet -o cd.iso -b isolinux.bin -no-emul-boot -boot-info-table cd 2>xorriso.log

# 4. Boot. Debian's Bochs needs a terminal, which `script` gives it, and starts in its debugger, which is told to go on.
#    SeaBIOS replaces Bochs's own BIOS, which fails to read the CD.
cat >bochsrc <<'SETTINGS'
cpu: model=corei7_skylake_x, ips=40000000, reset_on_triple_fault=0
romimage: file=/usr/share/seabios/bios.bin
memory: guest=1024, host=1024
ata0-master: type=cdrom, path=cd.iso, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=console.log
display_library: term
vga: update_freq=1, realtime=0
sound: driver=dummy
speaker: enabled=0
error: action=ignore
panic: action=fatal
log: bochs.log
SETTINGS
printf 'continue\nquit\n' >debugger.txt
TERM=xterm script --quiet --command "timeout --foreground --signal KILL 1500 bochs -q -f bochsrc -rc debugger.txt" \
    terminal.log </dev/null >/dev/null || true

cat console.log
grep -q '^Failed: nothing' console.log
