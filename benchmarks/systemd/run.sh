#!/bin/bash
# Follows docs/deployment.md in an emulated Debian system that has no network, and checks the units under its systemd.
#
#   run.sh WHEELHOUSE EARLIER_WHEELHOUSE FOLDER
#
# The wheelhouses are from `make wheelhouse` with Python 3.11: this release's, and that of one to upgrade from.
# FOLDER gets 7 GB, and a later run reuses the system and the installs that are in it.
# Run it as root on x86-64, with Debian's debootstrap, e2fsprogs and qemu-system-x86.
set -euo pipefail
[ $# = 3 ] || { sed -n '2,8s/^# \?//p' "$0" >&2; exit 2; }
here=$(dirname "$(realpath "$0")")
new=$(realpath "$1") earlier=$(realpath "$2")
mkdir -p "$3" && cd "$3"

inside() { env -i PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 "$(command -v chroot)" root bash -euc "$1"; }

once() { [ -e "$1.done" ] || { echo "== $1"; "$1"; touch "$1.done"; }; }

debian() {
    local packages=systemd,systemd-sysv,udev,dbus,python3,python3-venv,linux-image-cloud-amd64,curl,procps
    debootstrap --variant=minbase --include=$packages bookworm root >debootstrap.log
}

# Emulated, these would take an hour. They leave this release current and the earlier one previous.
installs() {
    cp -rT "$earlier" root/root/earlier
    cp -rT "$new" root/root/wheelhouse
    inside '/root/earlier/install.sh
            /root/wheelhouse/install.sh --service-only
            /root/wheelhouse/install.sh /opt/bench
            du -sh --si /opt/*/releases/*'
}

# The simulator's kernels are compiled for any processor, so that the guest finds them in its cache.
kernels() {
    mkdir -p root/etc/systemd/system/sim-plant.service.d
    printf '[Service]\nEnvironment=NUMBA_CPU_NAME=generic\n' >root/etc/systemd/system/sim-plant.service.d/generic.conf
    inside 'install -d -m 700 /var/cache/private
            export NUMBA_CPU_NAME=generic XDG_CACHE_HOME=/var/cache/private/sim-plant
            coproc { exec /opt/bench/current/bin/sim-plant serve --port 0; }
            read -r endpoint <&"${COPROC[0]}"
            sleep 5 && kill $COPROC_PID && wait'
}

image() {
    cp -rT "$here/../../deploy" root/root/wheelhouse
    cp "$here/guest.sh" "$here/../../docs/deployment.md" root/root/
    echo mill-host >root/etc/hostname
    echo '127.0.0.1 localhost mill-host gateway.example' >root/etc/hosts
    cat >root/etc/systemd/system/checks.service <<END
[Service]
ExecStart=/bin/bash /root/guest.sh
ExecStopPost=/bin/systemctl --no-block reboot
StandardOutput=tty
TTYPath=/dev/ttyS0
[Install]
WantedBy=multi-user.target
END
    inside 'systemctl --quiet enable checks; systemctl --quiet mask serial-getty@ttyS0 getty-static'
    rm -f disk.img && mkfs.ext4 -q -d root disk.img 6G
}

# The guest's clock counts its instructions, a thousand million a second, so a busy host changes no result.
boot() {
    echo "== $1"
    timeout --foreground 1h qemu-system-x86_64 -accel tcg -cpu Nehalem -icount shift=0,sleep=off -smp 1 -m 2G \
        -nodefaults -nic none -display none -serial stdio -no-reboot \
        -rtc "clock=vm,base=$(date -u -d "$2" +%FT%T)" -drive file=disk.img,format=raw,if=virtio \
        -kernel root/boot/vmlinuz-* -initrd root/boot/initrd.img-* \
        -append "root=/dev/vda rw console=ttyS0 quiet panic=-1 checks=$1" </dev/null | tee "$1.log"
    grep -q "^PASSED $1" "$1.log"
}

once debian
once installs
once kernels
image
boot first_start now
boot after_a_reboot '1 day'
boot with_the_clock_behind '1 year ago'
boot upgrade_and_rollback '3 days'
echo "All passed."
