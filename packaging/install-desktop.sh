#!/bin/sh
# Add sepeditor to this user's application menu, and make it open .sepproj files.
# usage: install-desktop.sh [PROGRAM]
set -eu
here=$(cd "$(dirname "$0")" && pwd)
share=${XDG_DATA_HOME:-$HOME/.local/share}

first() {
    for path in "$@"; do
        if [ -f "$path" ]; then realpath -s "$path"; return; fi
    done
    echo "cannot find $1" >&2
    return 1
}

# The frozen build has everything beside this script. A checkout does not.
if [ $# -gt 0 ]; then
    program=$(first "$1")
else
    program=$(first "$here/sepeditor" "$here/../.venv/bin/sepeditor" "$(command -v sepeditor || true)")
fi
icon=$(first "$here/icon.svg" "$here/../sepeditor/assets/icon.svg")

install -Dm644 "$icon" "$share/icons/hicolor/scalable/apps/sepeditor.svg"
install -Dm644 "$here/sepeditor.xml" "$share/mime/packages/sepeditor.xml"
mkdir -p "$share/applications"
quoted=$(printf %s "$program" | sed 's/[\\"`$]/\\&/g; s/\\/\\\\/g; s/%/%%/g')
{
    grep -v '^Exec=' "$here/sepeditor.desktop"
    printf 'Exec="%s" %%F\n' "$quoted"
} > "$share/applications/sepeditor.desktop"

if command -v update-mime-database > /dev/null; then update-mime-database "$share/mime"; fi
if command -v update-desktop-database > /dev/null; then update-desktop-database "$share/applications"; fi
echo "The menu now starts $program"
