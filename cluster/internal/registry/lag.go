package registry

import (
	"sync"
	"time"
)

// lagLimit is how long a running copy may take to reach where another was, before it counts as behind. Every copy is a
// little behind during an import.
const lagLimit = 5 * time.Second

// lag compares this copy with the other nodes'.
type lag struct {
	mu sync.Mutex
	// asked is set by the first round of greetings, and heard by the first that another node answered.
	asked, heard bool
	// target is the index that this copy must have applied when due has come.
	target uint64
	due    time.Time
}

func (l *lag) note(applied, furthest uint64, heard bool, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case !l.heard: // a copy that has just started may be days old
		l.target, l.due = furthest, now
	case applied >= l.target:
		l.target, l.due = furthest, now.Add(lagLimit)
	default: // the node that was furthest may have gone
		l.target = min(l.target, furthest)
	}
	l.asked, l.heard = true, l.heard || heard
}

func (l *lag) behind(applied uint64, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.asked || applied < l.target && !now.Before(l.due)
}

// Compare takes the highest index that another node has applied, if any was heard, after each round of greetings.
func (r *Registry) Compare(furthest uint64, heard bool) {
	r.lag.note(r.Applied(), furthest, heard, time.Now())
}

// Behind reports whether calls would get older tables here than at another node that is running. That is assumed until
// the first Compare.
func (r *Registry) Behind() bool { return r.lag.behind(r.Applied(), time.Now()) }
