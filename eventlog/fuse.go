package eventlog

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"
)

// closeWithin is how long Close waits for a file whose fuse has blown.
const closeWithin = time.Second

// Fuse stands between a program and one bbolt file. Damage makes bbolt panic or fault, at times with its
// locks held. The fuse turns that into ErrDamaged, for that caller, for those that wait, and for all later ones.
type Fuse struct {
	path  string
	whole context.Context // ends with the cause
	blow  context.CancelCauseFunc
}

// NewFuse returns a fuse for a file.
func NewFuse(path string) *Fuse {
	whole, blow := context.WithCancelCause(context.Background())
	return &Fuse{path, whole, blow}
}

// Do uses the file, and names it in any error.
func (f *Fuse) Do(work func() error) error {
	err := context.Cause(f.whole)
	if err == nil {
		select {
		case err = <-f.start(work):
		case <-f.whole.Done():
			err = context.Cause(f.whole)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return nil
}

// Close closes the file by a function. If the fuse has blown that may never return, and the file stays open.
func (f *Fuse) Close(closeFile func() error) error {
	if f.whole.Err() == nil {
		return f.Do(closeFile)
	}
	select {
	case <-f.start(closeFile): //nolint:errcheck // the damage has been reported
	case <-time.After(closeWithin):
	}
	return nil
}

func (f *Fuse) start(work func() error) <-chan error {
	done := make(chan error, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				f.blow(damagef("bbolt cannot read it: %v", cause))
				done <- context.Cause(f.whole)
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
