package queue

import (
	"cmp"
	"container/heap"
	"slices"
	"time"

	"github.com/vendbox/vendbox/device/vend"
)

// item is what the worker remembers of a job. None of it need outlast a restart.
type item struct {
	job     vend.Job
	due     time.Time
	tries   int
	reached int   // Tries that got as far as the service.
	in      *lane // Set while it is being tried.
}

type lane struct {
	service string
	buyers  bool
}

func (it *item) lane() lane {
	waited := it.job.Kind == vend.JobRedeem || it.job.Kind == vend.JobPurchase || it.job.Kind == vend.JobKeyChange
	return lane{it.job.Service, waited && it.tries < buyerTries}
}

// sale names the jobs that go in order. One that belongs to no sale is alone.
type sale struct {
	service, id string
	alone       uint64
}

func (it *item) sale() sale {
	if it.job.SaleID == "" {
		return sale{alone: it.job.ID}
	}
	return sale{service: it.job.Service, id: it.job.SaleID}
}

// schedule knows which job of each lane is next without a look at them all,
// which a backlog of thousands would cost at every try.
type schedule struct {
	items []*item          // By job id.
	sales map[sale][]*item // The same. Only the first of each may be tried.
	lines map[lane]*line
}

// arrange starts afresh from items that are in order of id.
func (s *schedule) arrange(items []*item) {
	*s = schedule{sales: map[sale][]*item{}, lines: map[lane]*line{}}
	for _, it := range items {
		s.add(it)
	}
}

func (s *schedule) add(it *item) {
	s.items, s.sales[it.sale()] = append(s.items, it), append(s.sales[it.sale()], it)
	s.offer(it)
}

func (s *schedule) isFirst(it *item) bool {
	run := s.sales[it.sale()]
	return len(run) > 0 && run[0] == it
}

// offer puts an item that is in no line into its lane's, if it may be tried.
func (s *schedule) offer(it *item) {
	if !s.isFirst(it) || it.in != nil || it.job.Stuck {
		return
	}
	if s.lines[it.lane()] == nil {
		s.lines[it.lane()] = new(line)
	}
	heap.Push(s.lines[it.lane()], it)
}

// remove drops an item whose try ended its job, unless arrange has already.
func (s *schedule) remove(it *item) {
	if !s.isFirst(it) {
		return
	}
	i := slices.Index(s.items, it)
	s.items = slices.Delete(s.items, i, i+1)
	if rest := s.sales[it.sale()][1:]; len(rest) > 0 {
		s.sales[it.sale()] = rest
		s.offer(rest[0])
	} else {
		delete(s.sales, it.sale())
	}
}

// line is a heap with the longest due first, so that jobs which always hang
// cannot keep the lane.
type line []*item

func (l line) Len() int      { return len(l) }
func (l line) Swap(i, j int) { l[i], l[j] = l[j], l[i] }
func (l line) Less(i, j int) bool {
	return cmp.Or(l[i].due.Compare(l[j].due), cmp.Compare(l[i].job.ID, l[j].job.ID)) < 0
}

func (l *line) Push(it any) { *l = append(*l, it.(*item)) }

func (l *line) Pop() any {
	last := (*l)[len(*l)-1]
	*l = (*l)[:len(*l)-1]
	return last
}
