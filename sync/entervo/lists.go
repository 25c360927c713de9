package entervo

import (
	"sync"
	"time"
)

const (
	listsMax  = 16
	listFresh = time.Minute
	// longList is the length from which a list is not read again for each sale.
	longList = 20
)

// listID names the list of open sales in which a sale is looked for.
type listID struct {
	consumer ConsumerID
	days     Period
}

// listOf leaves a day's margin each way, as the service's calendar may be another zone's.
func listOf(sale Sale) listID {
	return listID{ConsumerID{sale.Contract, sale.Consumer}, Period{DateOf(sale.SellTime.AddDate(0, 0, -1)), DateOf(sale.SellTime.AddDate(0, 0, 1))}}
}

// reading is a list as it once stood.
type reading struct {
	began  time.Time
	length int
	rows   map[int64][]Sale // by sell time
	// outdated has the sell times that were posted after the reading began.
	outdated map[int64]bool
}

// lists remembers recent readings. Its zero value is ready for use.
type lists struct {
	mu       sync.Mutex
	last     map[listID]*reading
	underWay map[*reading]bool
}

// read fetches a list and remembers it.
func (l *lists) read(id listID, fetch func() ([]Sale, error)) ([]Sale, error) {
	r := &reading{began: time.Now(), rows: map[int64][]Sale{}, outdated: map[int64]bool{}}
	l.mu.Lock()
	if l.last == nil {
		l.last, l.underWay = map[listID]*reading{}, map[*reading]bool{}
	}
	l.underWay[r] = true
	l.mu.Unlock()

	rows, err := fetch()
	for _, row := range rows {
		r.rows[row.SellTime.Unix()] = append(r.rows[row.SellTime.Unix()], row)
	}
	r.length = len(rows)

	l.mu.Lock()
	defer l.mu.Unlock()
	if delete(l.underWay, r); err != nil {
		return nil, err
	}
	if l.last[id] == nil && len(l.last) >= listsMax {
		clear(l.last)
	}
	l.last[id] = r
	return rows, nil
}

// posted notes that a POST has ended. A reading that began before then may
// have seen one copy of a sale that was delivered twice, or none.
func (l *lists) posted(id listID, sale Sale) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for r := range l.underWay {
		r.outdated[sale.SellTime.Unix()] = true
	}
	if r := l.last[id]; r != nil {
		r.outdated[sale.SellTime.Unix()] = true
	}
}

// lately returns what a recent reading held for a sale, if there is one that
// began after the sale was last posted.
func (l *lists) lately(id listID, sale Sale) (t tally, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := l.last[id]
	if r == nil || time.Since(r.began) >= listFresh || r.outdated[sale.SellTime.Unix()] {
		return t, false
	}
	t.add(sale, r.rows[sale.SellTime.Unix()])
	t.add(sale, r.rows[time.Time{}.Unix()])
	return t, true
}

func (l *lists) isLong(id listID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last[id] != nil && l.last[id].length >= longList
}
