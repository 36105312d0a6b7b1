package raftgroup

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// repeatAfter thins out Raft's complaints about a dead peer, which come many times a second.
const repeatAfter = 10 * time.Second

// newRaftLog sends Raft's log to ours.
func newRaftLog(log *slog.Logger) hclog.Logger {
	intercept := hclog.NewInterceptLogger(&hclog.LoggerOptions{Level: hclog.Off, Output: io.Discard})
	intercept.RegisterSink(&raftSink{log: log, last: map[string]time.Time{}})
	return intercept
}

type raftSink struct {
	log *slog.Logger

	mu   sync.Mutex
	last map[string]time.Time // by message, of which Raft has a fixed set
}

func (s *raftSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	if level < hclog.Info {
		return
	}
	ours := slog.LevelInfo
	if level >= hclog.Warn {
		ours = slog.LevelWarn
	}
	s.mu.Lock()
	recent := time.Since(s.last[message]) < repeatAfter
	if !recent {
		s.last[message] = time.Now()
	}
	s.mu.Unlock()
	if recent {
		return
	}
	for i, arg := range args {
		if format, ok := arg.(hclog.Format); ok {
			args[i] = fmt.Sprintf(fmt.Sprint(format[0]), format[1:]...)
		}
	}
	s.log.Log(context.Background(), ours, message, args...)
}
