package soak

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"scpnode/internal/lab/faulttest/ledger"
	"scpnode/internal/server/admin"
	"scpnode/services"
)

const (
	clients = 4
	// All clients share one account for a while. A short history is what keeps its check cheap.
	accountEvery = 5 * time.Second
	accounts     = 800
	thinkTime    = 100 * time.Millisecond
	answerLimit  = time.Minute
)

// history is what the clients of the account API asked, and were told.
type history struct {
	*ledger.Ledger
	ctx     context.Context
	began   time.Time
	stop    atomic.Bool
	working errgroup.Group
}

func startClients(ctx context.Context, api *admin.Client) *history {
	h := &history{Ledger: ledger.New(func() *admin.Client { return api }), ctx: ctx, began: time.Now()}
	for range clients {
		h.working.Go(h.work)
	}
	return h
}

func accountOf(turn int) services.Number {
	return services.Number(fmt.Sprint(447700900100 + turn%accounts))
}

func (h *history) turn() int { return int(time.Since(h.began) / accountEvery) }

func (h *history) work() (err error) {
	var last ledger.TopUp // of this client, on the present account
	for ; err == nil && !h.stop.Load(); time.Sleep(rand.N(thinkTime)) {
		ctx, cancel := context.WithTimeout(h.ctx, answerLimit)
		switch due, roll := accountOf(h.turn()), rand.N(10); {
		case due != last.Account:
			last = ledger.TopUp{Account: due}
			err = h.Open(ctx, due)
		case roll < 4 || last.Key == "":
			last = ledger.NewTopUp(due, 1+rand.N(services.Unit))
			err = h.TopUp(ctx, ledger.AnyNode, last)
		case roll < 6:
			err = h.Repeat(ctx, ledger.AnyNode, last)
		default:
			err = h.Read(ctx, ledger.AnyNode, due)
		}
		cancel()
	}
	return err
}

// finish stops the clients, and reads each account once more, in case a later kill has taken something.
func (h *history) finish() error {
	h.stop.Store(true)
	err := h.working.Wait()
	ctx, cancel := context.WithTimeout(h.ctx, answerLimit)
	defer cancel()
	for turn := range min(h.turn()+1, accounts) {
		if account := accountOf(turn); h.Acknowledged(account) > 0 {
			err = errors.Join(err, h.Read(ctx, ledger.AnyNode, account))
		}
	}
	return err
}
