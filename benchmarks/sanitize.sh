#!/bin/sh
# Run the tracers' tests on a copy of the C extension built with AddressSanitizer and
# UndefinedBehaviorSanitizer. Needs gcc on Linux.
# Usage: sh benchmarks/sanitize.sh [PYTHON]
set -eu
python=${1:-python}
root=$(cd "$(dirname "$0")/.." && pwd)
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT

cp -r "$root/pytest_cbre" "$copy"
tracing=$copy/pytest_cbre/tracing/tracers
rm -f "$tracing"/_native.*.so
gcc -g -O1 -shared -fPIC -Wall -Wextra -Werror -fsanitize=address,undefined \
    -fno-sanitize-recover=all -fno-omit-frame-pointer \
    -I"$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
    "$tracing/_native.c" -o "$tracing/_native.so"

cd "$root/tests"
# Python frees little at exit, so leaks are left to tracer_memory.py.
export ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH="$copy"
# Without the C++ library beside it, the sanitizer aborts when matplotlib throws an exception.
sanitizer=$(gcc -print-file-name=libasan.so):$(gcc -print-file-name=libstdc++.so.6)
LD_PRELOAD=$sanitizer "$python" -c \
    "from pytest_cbre.tracing.tracers import _native; assert _native.__file__ == '$tracing/_native.so'"
LD_PRELOAD=$sanitizer "$python" -m pytest -q --capture=sys -k "native or monitoring" \
    tracing/test_random_programs.py tracing/test_visits.py \
    tracing/test_hooks.py tracing/test_by_context.py tracing/test_children.py \
    tracing/test_foreign_code.py session/test_own_work.py
