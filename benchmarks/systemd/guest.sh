#!/bin/bash
# What run.sh checks inside its Debian system. The kernel's command line names the function for each boot.
set -eEuo pipefail
trap 'echo "FAILED at line $LINENO: $BASH_COMMAND"; journalctl -b -n 60 -u "$UNIT" -u sim-plant --no-pager' ERR
export HOME=/root LANG=C.UTF-8 PATH=/opt/plantctl/current/bin:$PATH

UNIT=plantctl@boiler1
SETTINGS=/etc/plantctl/boiler1.toml
STATE=/var/lib/plantctl/boiler1
PAGE=http://127.0.0.1:8080
OPERATOR="/opt/bench/current/bin/sim-plant operator"
GAIN=feedwater.kg_s_per_mm
PATIENCE_S=180

saw() { echo "  ok at $(cut -d. -f1 /proc/uptime) s: $*"; }
unit() { systemctl show --value --property "$1" $UNIT; }
get() { curl --silent --fail --max-time 60 "$PAGE$1"; }
log() { journalctl -b -u $UNIT -o cat --no-pager; }
has() { grep -E -- "$1" >/dev/null; }

await() {
    for _ in $(seq $PATIENCE_S); do "$@" && return; sleep 1; done
    echo "waited $PATIENCE_S s for: $*; the unit says: $(unit StatusText)"
    return 1
}

says() { unit StatusText | has "$1"; }
all_loops() { says "^LetDown: $1; Feedwater: $1; SteamValve: $1$"; }
shows() { get "$1" | has "$2"; }
has_the_changed_gain() { shows /api/tuning "\"$GAIN\": \\{\"in_force\": 0.05,"; }
hand_over() { await all_loops ready; $OPERATOR hand-over --settings $SETTINGS; await all_loops remote; }

# The Nth block of code under a heading of the manual.
manual() {
    awk -v heading="## $1" -v wanted="$2" '
        /^## / { here = $0 == heading }
        here && /^```/ { inside = !inside; count += inside; next }
        here && inside && count == wanted' /root/deployment.md
}

# Runs such a block. Its install has been done beforehand, so that line only has to make its release current.
follow() {
    local commands
    commands=$(manual "$1" "$2" | sed -E "s|^\./install.sh( --service-only)?$|${3:-:}|")
    [ -n "$commands" ]
    bash -ec "$commands" </dev/null | tail -n 4
    saw "the manual's commands under '$1' ran"
}

# The simulator, under its own unit, stands in for the mill's gateway: encrypted, with a user and foreign tags.
start_the_gateway() {
    install -D -m 644 examples/foreign-site.toml /etc/bench/site.toml
    printf '[mill.gateway]\nwatchdog_s = 10\n' >/etc/bench/plant.toml
    install -d -m 700 /var/lib/private
    install -D -m 644 /etc/plantctl/pki/client.der /var/lib/private/sim-plant/pki/trusted/client.der
    cat >/etc/plantctl/sim-plant.env <<END
SIM_PLANT_PASSWORD=$1
SIM_PLANT_FLAGS=--config /etc/bench/plant.toml --site-map /etc/bench/site.toml --pki /var/lib/sim-plant/pki --user plantctl
END
    # A mill's gateway outlives the host, so this one is stopped last.
    sed "s,/opt/plantctl,/opt/bench,; /^Description=/a Before=$UNIT.service" sim-plant.service >/etc/systemd/system/sim-plant.service
    systemctl enable --quiet --now sim-plant
    await test -s /var/lib/sim-plant/pki/server.pem
}

first_start() {
    cd /root/wheelhouse
    follow Install 2
    (cd /etc/plantctl && follow 'Connect securely' 1)
    head -c 12 /dev/urandom | base64 >/etc/plantctl/pki/password
    start_the_gateway "$(cat /etc/plantctl/pki/password)"
    openssl x509 -in /var/lib/sim-plant/pki/server.pem -outform DER -out /etc/plantctl/pki/gateway.der
    chown -R plantctl /etc/plantctl/pki
    install -m 640 -g plantctl examples/foreign-site.toml /etc/plantctl/site.toml
    { manual 'Connect securely' 2; sed -n '/^\[timing]/,$p' examples/slow-gateway.toml; } >$SETTINGS
    follow Run 1
    [ "$(unit ActiveState) $(unit NRestarts)" = "active 0" ]
    hand_over
    saw "Ready was reported to systemd, and all loops were handed over"

    shows / '<title>plantctl'
    shows /static/plotly.js Plotly
    shows /metrics '^plantctl_tag'
    await shows /api/trend '"y":\[[^]]*[0-9]'
    plantctl tuning apply $GAIN=0.05 --why "to see it kept"
    saw "the page, its trend and its metrics are served, and it takes a change"
    saw "$(unit TasksCurrent) tasks use $(($(unit MemoryCurrent) / 1000000)) MB"

    local stopped began_s=$SECONDS
    stopped=$(unit MainPID)
    kill -STOP "$stopped"
    await test ! -e "/proc/$stopped"
    saw "the watchdog ended the stopped service after $((SECONDS - began_s)) s"
    log | has 'Watchdog timeout'
    await all_loops ready
    [ "$(unit NRestarts)" = 1 ]
    await shows /api/alarms '"kind": "crash"'
    saw "it came back Ready $((SECONDS - began_s)) s after the stop, took no loop, and raised its alarm"
    hand_over
}

after_a_reboot() {
    await all_loops ready
    [ "$(unit NRestarts)" = 0 ]
    await has_the_changed_gain
    shows /api/alarms '"kind": "stop"'
    [ "$(get /api/alarms | grep -o '"kind": "crash", "subject"' | wc -l)" = 1 ]
    saw "it let go in good order at the shutdown, and started by itself with its tuning and its history"

    cp $SETTINGS /root/good.toml
    echo 'no_such_key = 1' >>$SETTINGS
    if systemctl restart $UNIT 2>/dev/null; then false; fi
    sleep 10
    [ "$(unit ActiveState) $(unit ExecMainStatus)" = "failed 2" ]
    log | has 'no_such_key is not a known key'
    cp /root/good.toml $SETTINGS
    saw "bad settings stop it once, and the journal names the key"
    date +%s >/root/last-seen
}

with_the_clock_behind() {
    [ "$(date +%s)" -lt $(($(cat /root/last-seen) - 30 * 86400)) ]
    await says 'not valid'
    [ "$(unit ActiveState)" = active ]
    saw "on $(date +%F) it runs, and says: $(unit StatusText | cut -d';' -f1)"
    date --set "@$(($(cat /root/last-seen) + 3600))" >/dev/null
    hand_over
    [ "$(unit NRestarts)" = 0 ]
    plantctl replay $STATE
    saw "once the clock was set it became Ready, with no restart, and its recording replays"
}

upgrade_and_rollback() {
    cd /root/wheelhouse
    local this_release
    this_release=$(readlink /opt/plantctl/current)
    runs() { await all_loops ready; [ "$(unit NRestarts)" = 0 ]; await has_the_changed_gain; }

    systemctl stop $UNIT
    rm -r $STATE
    ./install.sh --rollback
    install -m 644 ../earlier/plantctl@.service /etc/systemd/system/
    systemctl daemon-reload
    systemctl start $UNIT
    hand_over
    plantctl tuning apply $GAIN=0.05 --why "before the upgrade"
    local token
    token=$(cat $STATE/page.token)
    if shows /api/status '"shown_in"'; then false; fi
    saw "the earlier release has the loops, and a state folder of its own"

    follow 'Upgrade and roll back' 1 './install.sh --rollback'
    [ "$(readlink /opt/plantctl/current)" = "$this_release" ]
    runs
    shows /api/status '"shown_in"'
    shows /api/alarms '"kind": "stop"'
    [ "$(cat $STATE/page.token)" = "$token" ]
    hand_over
    plantctl replay $STATE
    saw "the upgrade kept the tuning, the history and the token, and both releases' scans replay"

    printf '[tuning]\n%s = 0.05\n' $GAIN >>$SETTINGS
    follow 'Upgrade and roll back' 2
    runs
    if shows /api/status '"shown_in"'; then false; fi
    hand_over
    await shows /api/trend '"y":\[[^]]*[0-9]'
    if ls $STATE | has damaged || log | has 'recording_stopped|Traceback'; then ls $STATE; false; fi
    saw "after the rollback the earlier release controls and records, and set no file aside"
}

checks=$(sed -E 's/.*checks=(\w+).*/\1/' /proc/cmdline)
"$checks"
if log | has 'page_failed|Operation not permitted|Permission denied|Read-only file system'; then false; fi
echo "PASSED $checks"
