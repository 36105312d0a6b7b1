package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/wait"
)

// recoverEvery paces the attempts to mend a fault whose cause may still be there.
const recoverEvery = 2 * time.Second

// recovery mends the two faults that the NATS client leaves as they are, and that would cut the node off:
// a subscription that the server has refused or dropped, and a connection that is closed for good.
type recovery struct {
	metrics         *metrics.Recorder
	halt            func(error)
	refused, closed chan struct{}
}

func newRecovery(c Config) *recovery {
	return &recovery{metrics: c.Metrics, halt: c.Halt, refused: make(chan struct{}, 1), closed: make(chan struct{})}
}

func (r *recovery) options() []nats.Option {
	return []nats.Option{
		nats.ErrorHandler(r.onError), nats.DisconnectErrHandler(r.report), nats.ReconnectErrHandler(r.report),
		nats.ClosedHandler(func(*nats.Conn) { close(r.closed) }),
	}
}

func (r *recovery) report(_ *nats.Conn, err error) {
	if err != nil {
		r.metrics.Report(metrics.BusFault, err)
	}
}

func (r *recovery) onError(conn *nats.Conn, _ *nats.Subscription, err error) {
	r.report(conn, err)
	// Only its text tells a refused subscription from a refused message.
	forbidden := errors.Is(err, nats.ErrPermissionViolation) && strings.Contains(err.Error(), "for Subscription")
	if forbidden || errors.Is(err, nats.ErrMaxSubscriptionsExceeded) {
		wait.Notify(r.refused)
	}
}

// run ends with the context, or when it has halted the node.
func (r *recovery) run(ctx context.Context, conn *nats.Conn) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(recoverEvery):
		}
		select {
		case <-ctx.Done():
			return
		case <-r.refused:
			r.report(conn, conn.ForceReconnect()) // which makes every subscription again
		case <-r.closed:
			cause := cmp.Or(conn.LastError(), nats.ErrConnectionClosed)
			r.halt(fmt.Errorf("the NATS connection has ended for good: %w: %w", cause, raftgroup.ErrRestart))
			return
		}
	}
}
