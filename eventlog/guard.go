package eventlog

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"
)

// closeTimeout is how long Close waits for a file after a panic.
const closeTimeout = time.Second

// Guard contains the panics of one bbolt file. A damaged file makes bbolt panic or fault, at times with its locks
// held. The guard then returns ErrDamaged to that caller, to those that wait for the locks, and to all later ones.
type Guard struct {
	path    string
	healthy context.Context // cancelled by the first panic, with its cause
	fail    context.CancelCauseFunc
}

// NewGuard returns a guard for a file.
func NewGuard(path string) *Guard {
	healthy, fail := context.WithCancelCause(context.Background())
	return &Guard{path, healthy, fail}
}

// Do runs work on the file, and adds the file's path to any error.
func (g *Guard) Do(work func() error) error {
	err := context.Cause(g.healthy)
	if err == nil {
		select {
		case err = <-g.start(work):
		case <-g.healthy.Done():
			err = context.Cause(g.healthy)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", g.path, err)
	}
	return nil
}

// Close calls closeFile. After a panic that call may block for ever, so Close gives up and leaves the file open.
func (g *Guard) Close(closeFile func() error) error {
	if g.healthy.Err() == nil {
		return g.Do(closeFile)
	}
	select {
	case <-g.start(closeFile): //nolint:errcheck // the damage has been reported
	case <-time.After(closeTimeout):
	}
	return nil
}

func (g *Guard) start(work func() error) <-chan error {
	done := make(chan error, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				g.fail(damagef("bbolt cannot read it: %v", cause))
				done <- context.Cause(g.healthy)
			}
		}()
		debug.SetPanicOnFault(true) // a mapped file that has been cut short
		done <- work()
	}()
	return done
}

func damagef(format string, args ...any) error {
	return fmt.Errorf("it is %w: %w", ErrDamaged, fmt.Errorf(format, args...))
}

func isDamage(err error) bool { return errors.Is(err, ErrDamaged) }
