#!/bin/sh
# Installs the wheels beside this script, with no network, as a new release under PREFIX/releases, and
# points PREFIX/current at it. Running services are not touched until they are restarted.
set -eu

usage() {
    cat <<END
install.sh [PREFIX]                   installs everything; PREFIX is /opt/plantctl by default
install.sh --service-only [PREFIX]    leaves out the simulator and the analysis tools
install.sh --rollback [PREFIX]        swaps current and previous
END
}

refuse() { echo "install.sh did not expect $1. Use one of:" >&2; usage >&2; exit 2; }

point() { ln -sfn "$2" "$prefix/$1.new" && mv -T "$prefix/$1.new" "$prefix/$1"; }

switch_to() {
    [ ! -e "$prefix/current" ] || point previous "$(readlink "$prefix/current")"
    point current "$1"
    echo "$prefix/current is now $1. Restart the services to use it."
}

pip() { "$python" -I -m pip --isolated --disable-pip-version-check --quiet "$@"; }

install_wheels() { pip install --no-index --find-links "$wheels" "$@"; }

install_service_only() {
    install_wheels --no-deps "$wheels"/plantctl-*.whl
    "$python" -I -m plantctl.userio.service_only >"$prefix/$release/requirements.txt"
    install_wheels --no-compile --no-warn-conflicts --requirement "$prefix/$release/requirements.txt"
    pip uninstall --yes pip setuptools 2>/dev/null
    # The service cannot write its own bytecode. Of plotly, it uses only the script that draws in the browser.
    "$python" -I -m compileall -qq -x '/plotly/|/tests/' "$prefix/$release/lib"
}

job=everything prefix=
for argument in "$@"; do
    case $argument in
        -h | --help) usage; exit ;;
        --service-only | --rollback) [ "$job" = everything ] || refuse "$argument"; job=${argument#--} ;;
        -*) refuse "$argument" ;;
        *) [ -z "$prefix" ] || refuse "$argument"; prefix=$argument ;;
    esac
done
prefix=${prefix:-/opt/plantctl}

if [ "$job" = rollback ]; then
    [ -e "$prefix/previous" ] || { echo "$prefix has no previous release" >&2; exit 2; }
    switch_to "$(readlink "$prefix/previous")"
    exit
fi

wheels=$(cd "$(dirname "$0")" && pwd)
set -- "$wheels"/plantctl-*.whl
if [ $# != 1 ] || [ ! -f "$1" ]; then
    echo "$wheels should hold one plantctl wheel. Use the folder that \`make wheelhouse\` makes." >&2
    exit 2
fi
umask 022
mkdir -p "$prefix/releases"
prefix=$(cd "$prefix" && pwd)
release=releases/$(date -u +%Y%m%dT%H%M%SZ)
python=$prefix/$release/bin/python
mkdir "$prefix/$release"
trap 'rm -rf "$prefix/$release"' EXIT
trap 'exit 130' HUP INT TERM
"${PYTHON:-python3}" -m venv "$prefix/$release"
if [ "$job" = service-only ]; then install_service_only; else install_wheels "$wheels"/plantctl-*.whl; fi
"$prefix/$release/bin/plantctl" --version
trap - EXIT
switch_to "$release"
