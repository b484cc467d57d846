# What .ci/windows and .ci/arm share. They need micromamba, for the other system's Python.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
unset PYTHONDONTWRITEBYTECODE # compiling Python's modules anew is slow under an emulator
export OPENBLAS_NUM_THREADS=1
pip=$PWD/.venv/bin/pip

need() {
    for program; do
        command -v "$program" >/dev/null || { echo "$0: install $program first" >&2; exit 2; }
    done
}

# get_python PLATFORM FOLDER
get_python() {
    [ -d "$2" ] || micromamba create -q -y -p "$2" --platform "$1" -c conda-forge python=3.11 >/dev/null
}

# get_packages FOLDER PIP_ARGUMENT...: all that gblur needs, and those of the tests that run anywhere.
get_packages() {
    [ -d "$1/numpy" ] || "$pip" install -q --only-binary :all: --python-version 3.11 \
        --upgrade --target "$@" pip setuptools click imagecodecs isal numpy pillow tifffile tqdm \
        av pillow-heif hypothesis pytest pytest-xdist scipy
}

# copy_project FOLDER: the wheel is built from a copy, which has no core that was built here.
copy_project() {
    rm -rf "$1" && mkdir -p "$1"
    git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$1"
}
