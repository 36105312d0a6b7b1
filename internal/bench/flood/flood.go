// Package flood offers a cluster far more new calls than it can serve, and counts their answers. It costs about a
// microsecond a call, since it encodes each caller's Begin once and aborts the calls that are admitted.
package flood

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"scpnode/stack/number"
)

const (
	// emergencyEvery makes one call in so many a call to 112.
	emergencyEvery = 100
	pollEvery      = 10 * time.Millisecond
)

// Load is a flood of CAP 2 calls with service key 1.
type Load struct {
	// Addresses get one association each, over TCP, and an equal share of the calls.
	Addresses []string
	Callers   []number.Digits
	Calls     int
	// Rate is calls a second. As in an MSC, calls to 112 go first, and other calls that the association has not
	// taken by the end are not sent. At zero all are sent, as fast as it takes them.
	Rate float64
	// ReadDelay is how long the SSP reads nothing at the start.
	ReadDelay time.Duration
	// Timeout is how long the SSP waits while the SCP neither reads nor answers.
	Timeout time.Duration
	// BusyLoops spin meanwhile, each on a thread of its own.
	BusyLoops int
}

// Report is the SSP's record of a flood.
type Report struct {
	// Offered, Sent and Answered count Begins, those to 112 too. Admitted are the answered that the SCP charges for.
	Offered, Sent, Answered, Admitted   int
	EmergencyPlaced, EmergencyConnected int
	// SlowestEmergency is the longest from writing a call to 112 to reading its answer.
	SlowestEmergency time.Duration
	// Took runs to the last answer.
	Took time.Duration
}

// Run returns when every Begin that was sent has an answer, or the SSP's timeout has run out. An association
// that ends is an error.
func Run(ctx context.Context, load Load) (Report, error) {
	messages, err := encode(load.Callers)
	if err != nil {
		return Report{}, err
	}
	calls := newCallLog(load.Calls)
	var associations []*association
	for _, address := range load.Addresses {
		a, err := dial(ctx, address, load.Timeout)
		if err != nil {
			return Report{}, err
		}
		defer a.conn.Close()
		a.messages, a.callLog = messages, calls
		associations = append(associations, a)
	}
	defer spin(load.BusyLoops)()

	ctx, stop := context.WithCancelCause(ctx)
	var workers sync.WaitGroup
	var offering atomic.Int64
	share := schedule{start: time.Now(), calls: load.Calls / len(associations), rate: load.Rate / float64(len(associations))}
	for _, a := range associations {
		offering.Add(1)
		workers.Go(func() { stop(a.readAll(ctx, load.ReadDelay)) })
		workers.Go(func() { stop(a.writeAll(ctx, share, func() { offering.Add(-1) })) })
	}
	for ctx.Err() == nil && (offering.Load() > 0 || calls.awaitsAnswers(load.Timeout)) {
		time.Sleep(pollEvery)
	}
	err = context.Cause(ctx)
	stop(nil)
	for _, a := range associations {
		err = errors.Join(err, a.conn.SetReadDeadline(time.Now()))
	}
	workers.Wait()

	report := calls.report()
	report.Offered = share.calls * len(associations)
	return report, err
}

// spin gives the loops processors of their own in Go's scheduler, so that they compete as other programs would.
func spin(loops int) (stop func()) {
	if loops == 0 {
		return func() {}
	}
	before := runtime.GOMAXPROCS(0)
	runtime.GOMAXPROCS(before + loops)
	var stopped atomic.Bool
	var spinning sync.WaitGroup
	for range loops {
		spinning.Go(func() {
			for !stopped.Load() {
				continue
			}
		})
	}
	return func() {
		stopped.Store(true)
		spinning.Wait()
		runtime.GOMAXPROCS(before)
	}
}
