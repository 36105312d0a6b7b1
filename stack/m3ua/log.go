package m3ua

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	logLinesPerSecond = 1
	logBurst          = 50
)

// throttledLog keeps peers from flooding the log, and a slow log from holding up traffic.
type throttledLog struct {
	handler slog.Handler
	records chan slog.Record
	// Each has its own allowance, so that a stream of garbage cannot hide the loss of a link.
	changes, faults allowance
}

type allowance struct {
	limiter    *rate.Limiter
	suppressed atomic.Uint64
}

func newThrottledLog(logger *slog.Logger) *throttledLog {
	l := &throttledLog{handler: logger.Handler(), records: make(chan slog.Record, 2*logBurst)}
	l.changes.limiter = rate.NewLimiter(logLinesPerSecond, logBurst)
	l.faults.limiter = rate.NewLimiter(logLinesPerSecond, logBurst)
	return l
}

// run writes records until their channel is closed.
func (l *throttledLog) run() {
	for record := range l.records {
		_ = l.handler.Handle(context.Background(), record) // there is nowhere to report a failing log
	}
}

func (l *throttledLog) change(level slog.Level, text string, attrs ...slog.Attr) {
	l.add(&l.changes, level, text, attrs)
}

func (l *throttledLog) fault(text string, attrs ...slog.Attr) {
	l.add(&l.faults, slog.LevelWarn, text, attrs)
}

func (l *throttledLog) add(a *allowance, level slog.Level, text string, attrs []slog.Attr) {
	if !l.handler.Enabled(context.Background(), level) {
		return
	}
	if !a.limiter.Allow() {
		a.suppressed.Add(1)
		return
	}
	record := slog.NewRecord(time.Now(), level, text, 0)
	record.AddAttrs(attrs...)
	suppressed := a.suppressed.Swap(0)
	if suppressed > 0 {
		record.AddAttrs(slog.Uint64("lines_suppressed", suppressed))
	}
	select {
	case l.records <- record:
	default:
		a.suppressed.Add(suppressed + 1)
	}
}

func cause(err error) slog.Attr { return slog.String("cause", err.Error()) }
