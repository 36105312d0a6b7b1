package soak

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"golang.org/x/sync/errgroup"

	"scpnode/internal/admin"
	"scpnode/internal/devcluster"
	"scpnode/services"
	"scpnode/services/prepaid"
)

const (
	clients = 4
	// All clients share one account for a while. A short history is what keeps its check cheap.
	accountEvery = 5 * time.Second
	accounts     = 800
	thinkTime    = 100 * time.Millisecond
)

// step adds to an account's balance, and then perhaps sees it.
type step struct {
	account services.Number
	adds    services.Money
	sees    *services.Money
}

var ledger = porcupine.Model{
	Init: func() any { return services.Money(0) },
	Step: func(state, input, _ any) (bool, any) {
		s := input.(step)
		balance := state.(services.Money) + s.adds
		return s.sees == nil || *s.sees == balance, balance
	},
}

// history is what the clients of the account API asked, and were told.
type history struct {
	ctx     context.Context
	api     *admin.Client
	began   time.Time
	stop    atomic.Bool
	working errgroup.Group

	mu         sync.Mutex
	operations []porcupine.Operation
	retried    int
}

func startClients(ctx context.Context, api *admin.Client) *history {
	h := &history{ctx: ctx, api: api, began: time.Now()}
	for range clients {
		h.working.Go(h.work)
	}
	return h
}

func (h *history) work() (err error) {
	var account services.Number
	var key string // of this client's last top-up there
	var amount services.Money
	topUp := func(c *admin.Client) (prepaid.Account, error) { return c.TopUp(h.ctx, account, key, amount) }
	for ; err == nil && !h.stop.Load(); time.Sleep(mathrand.N(thinkTime)) {
		switch due, roll := services.Number(fmt.Sprint(447700900100+int(time.Since(h.began)/accountEvery)%accounts)), mathrand.N(10); {
		case due != account:
			account, key = due, ""
			err = h.do(account, 0, func(c *admin.Client) (prepaid.Account, error) { return c.PutAccount(h.ctx, account, "flat") })
		case roll < 4 || key == "":
			key, amount = rand.Text(), 1+mathrand.N(services.Unit)
			err = h.do(account, amount, topUp)
		case roll < 6:
			err = h.do(account, 0, topUp) // a repeat credits nothing
		default:
			err = h.read(account)
		}
	}
	return err
}

func (h *history) read(account services.Number) error {
	return h.do(account, 0, func(c *admin.Client) (prepaid.Account, error) { return c.Account(h.ctx, account) })
}

// do tries a request at random nodes until one answers. Any of the tries may have been the one that counted.
func (h *history) do(account services.Number, adds services.Money, request func(*admin.Client) (prepaid.Account, error)) error {
	var answer prepaid.Account
	var starts []int64
	err := devcluster.Await(h.ctx, func() (err error) {
		starts = append(starts, h.now())
		answer, err = request(h.api.At(h.api.URLs[mathrand.N(len(h.api.URLs))]))
		if p, refused := errors.AsType[*admin.Problem](err); refused && p.Status != http.StatusServiceUnavailable {
			return devcluster.Final(err)
		}
		return err
	})
	end := h.now()
	if err != nil {
		return fmt.Errorf("account %s: %w", account, err)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(starts) > 1 {
		h.add(starts[0], end, step{account: account, adds: adds})
		adds, h.retried = 0, h.retried+1
	}
	h.add(starts[len(starts)-1], end, step{account, adds, &answer.Balance})
	return nil
}

func (h *history) now() int64 { return int64(time.Since(h.began)) }

func (h *history) add(call, answer int64, s step) {
	h.operations = append(h.operations, porcupine.Operation{Input: s, Call: call, Return: answer})
}

// finish stops the clients, and reads each account once more, in case a later kill has taken something.
func (h *history) finish() error {
	h.stop.Store(true)
	err := h.working.Wait()
	for account := range h.byAccount() {
		err = errors.Join(err, h.read(account))
	}
	return err
}

func (h *history) byAccount() map[services.Number][]porcupine.Operation {
	all := map[services.Number][]porcupine.Operation{}
	for _, o := range h.operations {
		all[o.Input.(step).account] = append(all[o.Input.(step).account], o)
	}
	return all
}

// unlinearizable returns the first account whose answers no order of its operations explains, if there is one.
func (h *history) unlinearizable() services.Number {
	all := h.byAccount()
	for _, account := range slices.Sorted(maps.Keys(all)) {
		if !porcupine.CheckOperations(ledger, all[account]) {
			return account
		}
	}
	return ""
}

func TestTheLedgerModel(t *testing.T) {
	for name, c := range map[string]struct {
		readAt int64
		sees   services.Money
		sound  bool
	}{
		"a read during a top-up may miss it": {15, 0, true},
		"a read after it sees it":            {25, 7, true},
		"a stale read":                       {25, 0, false},
		"a read of the future":               {5, 7, false},
		"a top-up that counted twice":        {25, 14, false},
	} {
		var h history
		h.add(10, 20, step{account: "1", adds: 7})
		h.add(c.readAt, c.readAt+1, step{account: "1", sees: &c.sees})
		if sound := h.unlinearizable() == ""; sound != c.sound {
			t.Errorf("%s: linearizable is %v", name, sound)
		}
	}
}
