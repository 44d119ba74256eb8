# shellcheck shell=bash
# Set-up shared by the scripts. Source it with $root set to the checkout.
venv=$root/.venv

# Installs those packages of a list that are missing.
install_listed() {
  local missing=() package sudo=()
  if ! command -v dpkg-query >/dev/null; then
    echo "These scripts need Debian or Ubuntu. Elsewhere, install the plugin ZIP; see docs/install.md." >&2
    exit 1
  fi
  while read -r package; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done <"$root/scripts/$1"
  if [ ${#missing[@]} -gt 0 ]; then
    echo "Installing from apt ($2): ${missing[*]}"
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
  fi
}

setup_qgis() {
  install_listed apt-packages.txt "QGIS needs about 1 GB"
  # QGIS embeds the system's Python and can crash when another comes first.
  export PATH=/usr/bin:$PATH
  export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
}

setup_venv() {
  if ! cmp -s "$root/scripts/requirements.txt" "$venv/requirements.txt"; then
    echo "Installing the test tools into .venv"
    /usr/bin/python3 -m venv --system-site-packages "$venv"
    "$venv/bin/pip" install --quiet -r "$root/scripts/requirements.txt"
    cp "$root/scripts/requirements.txt" "$venv/"
  fi
}
