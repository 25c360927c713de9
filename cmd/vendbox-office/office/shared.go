package office

import (
	"slices"

	"github.com/vendbox/vendbox/device/ledger"
)

// Two boxes' ledgers begin alike when a box enrols again under a new name, or
// when both were set up from one card. An entry counts at the box that brought
// it first. Such ledgers form a tree, and since a hash stands for its entry and
// all before it, only the root and the entries where a branch starts are indexed.

// sharedRun is a run of a box's entries that count at another.
type sharedRun struct {
	_           struct{} `cbor:",toarray"`
	With        string
	First, Last uint64
}

func (b *Box) shares(seq uint64) bool {
	return slices.ContainsFunc(b.Shared, func(s sharedRun) bool { return s.First <= seq && seq <= s.Last })
}

// findShared notes which of r's new entries the office has had from other boxes.
func (in *intake) findShared(b *Box, r *report) {
	var run *sharedRun
	var theirs map[uint64]ledger.Hash
	if n := len(b.Shared); n > 0 && b.Shared[n-1].Last == b.Books.Seq {
		run = &b.Shared[n-1]
		theirs = in.hashes(run.With, b.Books.Seq+1, r.last())
	}
	for seq := b.Books.Seq + 1; seq <= r.last(); seq++ {
		hash := r.hashAt(seq)
		if owner := in.in(inBranches).Get(hash[:]); owner != nil {
			b.Shared = append(b.Shared, sharedRun{With: string(owner), First: seq})
			run = &b.Shared[len(b.Shared)-1]
			theirs = in.hashes(run.With, seq, r.last())
			in.record(byOffice, b.Name, "from entry %d its ledger is also that of %s: what both hold counts once, there", seq, run.With)
		} else if theirs[seq] != hash {
			if seq == 1 || run != nil {
				in.putRaw(inBranches, hash[:], []byte(b.Name))
			}
			return
		}
		run.Last = seq
	}
}

// hashes returns those of a box's entries from first to last, as far as the office has them.
func (t *tx) hashes(box string, first, last uint64) map[uint64]ledger.Hash {
	found := map[uint64]ledger.Hash{}
	for e, hash := range t.entries(box, first) {
		if found[e.Seq] = hash; e.Seq == last {
			break
		}
	}
	return found
}
