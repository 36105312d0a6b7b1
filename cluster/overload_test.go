package cluster

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestReadersWaitForAQueueThatIsBehindButNotForOneThatIsStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var behind atomic.Bool
		gate := &readGate{behind: behind.Load}
		want := func(when string, pause time.Duration) {
			t.Helper()
			began := time.Now()
			gate.wait()
			if took := time.Since(began); took < pause || took > pause+readPausePoll {
				t.Errorf("%s, a reader waited %v, want %v", when, took, pause)
			}
		}
		behind.Store(true)
		want("when the queue gets stuck", maxReadPause)
		want("while it stays stuck", 0)
		behind.Store(false)
		want("when it has recovered", 0)
		behind.Store(true)
		time.AfterFunc(maxReadPause/2, func() { behind.Store(false) })
		want("when it is behind for a while", maxReadPause/2)
	})
}
