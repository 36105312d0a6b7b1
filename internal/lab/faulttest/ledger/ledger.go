// Package ledger is a client of the account API that records each request and its answer, and checks that the
// answers are linearizable.
package ledger

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"sync"
	"time"

	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/services/prepaid"
)

const (
	// tryLimit is how long a request waits at one node before it goes to another.
	tryLimit   = 3 * time.Second
	retryAfter = 20 * time.Millisecond
)

// ErrLost means that a balance lacks a top-up that had been acknowledged.
var ErrLost = errors.New("acknowledged money is lost")

// Ledger repeats each request until some node answers it, or its context ends. It is safe for concurrent use.
type Ledger struct {
	nodes func() *admin.Client
	began time.Time

	mu       sync.Mutex
	accounts map[services.Number]*history
	counts   Counts
}

// Counts are of the requests that were answered.
type Counts struct{ Operations, Retried int }

// TopUp is a credit with its idempotency key.
type TopUp struct {
	Account services.Number
	Key     string
	Amount  services.Money
}

// NewTopUp returns one with a key of its own.
func NewTopUp(account services.Number, amount services.Money) TopUp {
	return TopUp{account, rand.Text(), amount}
}

// New returns a ledger of accounts that start empty. The function lists the nodes to choose from, at each try.
func New(nodes func() *admin.Client) *Ledger {
	return &Ledger{nodes: nodes, began: time.Now(), accounts: map[services.Number]*history{}}
}

// AnyNode leaves the choice of a request's first node to chance. Otherwise give the node's URL.
const AnyNode = ""

type request func(context.Context, *admin.Client) (prepaid.Account, error)

// Open creates an account on the tariff "flat".
func (l *Ledger) Open(ctx context.Context, account services.Number) error {
	return l.observe(ctx, AnyNode, account, 0, func(ctx context.Context, c *admin.Client) (prepaid.Account, error) {
		return prepaidapi.NewClient(c).PutAccount(ctx, account, "flat")
	})
}

// TopUp credits an account that no call charges.
func (l *Ledger) TopUp(ctx context.Context, via string, t TopUp) error {
	return l.observe(ctx, via, t.Account, t.Amount, t.send)
}

// Repeat sends an acknowledged top-up again, which must credit nothing.
func (l *Ledger) Repeat(ctx context.Context, via string, t TopUp) error {
	return l.observe(ctx, via, t.Account, 0, t.send)
}

// Read reads an account that no call charges.
func (l *Ledger) Read(ctx context.Context, via string, account services.Number) error {
	return l.observe(ctx, via, account, 0, func(ctx context.Context, c *admin.Client) (prepaid.Account, error) {
		return prepaidapi.NewClient(c).Account(ctx, account)
	})
}

// Credit tops up an account that calls charge too. Its balance proves nothing, so only Acknowledged counts it.
func (l *Ledger) Credit(ctx context.Context, t TopUp) error {
	a, err := l.ask(ctx, AnyNode, t.send)
	if err != nil {
		return fmt.Errorf("account %s: %w", t.Account, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count(a)
	l.historyOf(t.Account).acknowledged += t.Amount
	return nil
}

func (t TopUp) send(ctx context.Context, c *admin.Client) (prepaid.Account, error) {
	return prepaidapi.NewClient(c).TopUp(ctx, t.Account, t.Key, t.Amount)
}

// Acknowledged sums the top-ups of an account that have been answered.
func (l *Ledger) Acknowledged(account services.Number) services.Money {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.historyOf(account).acknowledged
}

// Counts returns the totals so far.
func (l *Ledger) Counts() Counts {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts
}

// observe records a request and the balance in its answer. It reports a loss at once.
func (l *Ledger) observe(ctx context.Context, via string, account services.Number, adds services.Money, r request) error {
	least := l.Acknowledged(account)
	a, err := l.ask(ctx, via, r)
	if p, refused := errors.AsType[*admin.Problem](err); refused && p.Status == http.StatusNotFound && least > 0 {
		return fmt.Errorf("%w: account %s is gone, after top-ups of %v", ErrLost, account, least)
	}
	if err != nil {
		return fmt.Errorf("account %s: %w", account, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count(a)
	l.historyOf(account).add(a, adds)
	if a.balance < least+adds {
		return fmt.Errorf("%w: account %s reads %v at %s, after top-ups of %v", ErrLost, account, a.balance, a.node, least+adds)
	}
	return nil
}

// answer is a balance, with the times of its request on the ledger's clock.
type answer struct {
	balance                 services.Money
	node                    string
	firstTry, lastTry, came time.Duration
}

func (l *Ledger) ask(ctx context.Context, via string, r request) (answer, error) {
	first := time.Since(l.began)
	for try := first; ; try = time.Since(l.began) {
		nodes := l.nodes()
		if via == AnyNode {
			via = nodes.URLs[mathrand.N(len(nodes.URLs))]
		}
		trying, cancel := context.WithTimeout(ctx, tryLimit)
		account, err := r(trying, nodes.At(via))
		cancel()
		if p, refused := errors.AsType[*admin.Problem](err); err == nil || refused && p.Status != http.StatusServiceUnavailable {
			return answer{account.Balance, via, first, try, time.Since(l.began)}, err
		}
		select {
		case <-ctx.Done():
			return answer{}, fmt.Errorf("no node answered: %w", err)
		case <-time.After(retryAfter):
			via = AnyNode
		}
	}
}

func (l *Ledger) count(a answer) {
	l.counts.Operations++
	if a.lastTry != a.firstTry {
		l.counts.Retried++
	}
}

func (l *Ledger) historyOf(account services.Number) *history {
	if l.accounts[account] == nil {
		l.accounts[account] = &history{}
	}
	return l.accounts[account]
}
