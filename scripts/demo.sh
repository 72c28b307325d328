# shellcheck shell=bash
# Captures bdademo, and replays it in a new process under each address strategy.

out=$PWD/build/demo
export PATH=$PWD/build/bin:$PATH
rm -rf "$out"
mkdir -p "$out"

bdacap -o "$out/demo.bda" -- bdademo --frames 30 --picture "$out/original.png"
replayed=0
for strategy in opaque pin patch translate; do
    status=0
    bdareplay --addresses "$strategy" --screenshots 30 --out "$out/$strategy" "$out/demo.bda" \
        2>"$out/$strategy.log" || status=$?
    if ((status == 4)); then
        printf '%-10s not possible here: %s\n' "$strategy" "$(sed -n '$s/.* with [a-z]*: \(.*\); try .*/\1/p' "$out/$strategy.log")"
    elif ((status == 0)) && cmp -s "$out/original.png" "$out/$strategy/frame-0030.png"; then
        printf '%-10s identical: %s\n' "$strategy" "$out/$strategy/frame-0030.png"
        replayed=$((replayed + 1))
    else
        cat "$out/$strategy.log" >&2
        echo "dev: the replay under $strategy failed, or its picture differs" >&2
        exit 1
    fi
done
echo "trace:     $out/demo.bda"
echo "picture:   $out/original.png"
((replayed > 0))
