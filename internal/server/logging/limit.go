package logging

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// Each window has a budget of lines for one message, and another for one level. Levels are counted separately, so
// that many debug lines cannot hide an error.
const (
	window     = 10 * time.Second
	perMessage = 100
	perLevel   = 500
)

// limited drops the lines that are over a budget, which it shares with the handlers made from it.
type limited struct {
	slog.Handler
	budget *budget
}

func (l limited) WithAttrs(attrs []slog.Attr) slog.Handler {
	return limited{l.Handler.WithAttrs(attrs), l.budget}
}

func (l limited) WithGroup(name string) slog.Handler {
	return limited{l.Handler.WithGroup(name), l.budget}
}

func (l limited) Handle(ctx context.Context, r slog.Record) error {
	if !l.budget.spend(l.Handler, r) {
		return nil
	}
	return l.Handler.Handle(ctx, r)
}

type budget struct {
	mu       sync.Mutex
	ends     time.Time
	messages map[string]int // only those written, so the levels' budgets bound it
	levels   map[slog.Level]int
	dropped  int
}

// spend reports whether a line may be written. The first line that is dropped schedules a report of the loss, for the
// end of the window.
func (b *budget) spend(out slog.Handler, r slog.Record) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := time.Now()
	if !now.Before(b.ends) {
		b.ends, b.messages, b.levels = now.Add(window), map[string]int{}, map[slog.Level]int{}
	}
	if b.messages[r.Message] < perMessage && b.levels[r.Level] < perLevel {
		b.messages[r.Message]++
		b.levels[r.Level]++
		return true
	}
	b.dropped++
	if b.dropped == 1 {
		level, first := max(r.Level, slog.LevelWarn), r.Message
		time.AfterFunc(b.ends.Sub(now), func() {
			slog.New(out).Log(context.Background(), level, "dropped log lines", "lines", b.takeDropped(), "first", first)
		})
	}
	return false
}

func (b *budget) takeDropped() (lines int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	lines, b.dropped = b.dropped, 0
	return lines
}
