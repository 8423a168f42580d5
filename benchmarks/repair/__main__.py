"""Score repair on random draws of damaged recordings, against each kind's peer or the input, whichever is better.

Prints Markdown tables of SDR in dB. Develop on some seeds, and report on others.
"""

import numpy as np

import sepeditor
from benchmarks.field import RATE
from benchmarks.quality import figure, print_head, print_row
from benchmarks.recordings import data_parser
from benchmarks.repair.draws import KINDS, draw
from benchmarks.repair.peers import PEERS
from benchmarks.spectra import sdr, treble


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first draw; the others follow it")
    parser.add_argument("--count", type=int, default=8, help="draws of each kind")
    parser.add_argument("--only", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND", help=", ".join(KINDS))
    options = parser.parse_args()
    if options.seed < 0 or options.count < 1:
        parser.error("the seed must be at least 0, and the count at least 1")
    for kind in options.only:
        print(f"\n{kind}:\n")
        print_head("Draw", "Input", "Peer", "sepeditor", "Lead", "Treble")
        rows = []
        for seed in range(options.seed, options.seed + options.count):
            one = draw(kind, options.data, seed)
            repaired = sepeditor.repair(one.heard.T, rate=RATE, fix=one.fix).T
            before, peer, own = (sdr(one.clean[None], x[None])[0] for x in (one.heard, PEERS[kind](one), repaired))
            peer = max(peer, before)
            rows.append((before, peer, own, own - peer, treble(one.clean[None], repaired[None], RATE)))
            print_row(f"{seed}: {one.conditions}", *map(figure, rows[-1]))
        print_row("Mean", *map(figure, np.mean(rows, 0)))
        print_row("Least", *map(figure, np.min(rows, 0)))


if __name__ == "__main__":
    main()
