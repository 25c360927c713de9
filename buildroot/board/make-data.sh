#!/bin/sh
# Makes an empty data partition: make-data.sh FILE SIZE
# fast_commit has corrupted bbolt files. Lazy set-up would write to an idle card.
set -eu
mke2fs -q -t ext4 -b 4096 -L vendbox-data -O ^fast_commit -E lazy_itable_init=0,lazy_journal_init=0 "$1" "$2"
