package prepaid_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/services/prepaid/internal/pb"
)

func TestCreditsAndTheirRefusals(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "flat", "1")
	w.dial(sim.Script{Talk: time.Minute})
	for i, step := range []struct {
		key, amount, reason string // a top-up has no reason
		want                error
		balance             string
	}{
		{"a", "-0.71", "too much", prepaid.ErrOverdrawn, "1"},
		{"a", "-0.70", "all that is free", nil, "0.30"},
		{"a", "-0.70", "all that is free", nil, "0.30"},
		{"a", "-0.70", "another reason", prepaid.ErrKeyReused, "0.30"},
		{"b", "5", "", nil, "5.30"},
		{"b", "5", "", nil, "5.30"},
		{"b", "6", "", prepaid.ErrKeyReused, "5.30"},
		{"b", "5", "not a top-up", prepaid.ErrKeyReused, "5.30"},
		{"c", "100000000000", "", prepaid.ErrBalanceLimit, "5.30"},
		{"c", "100000000000", "too much", prepaid.ErrBalanceLimit, "5.30"},
		{"c", "-1", "", prepaid.ErrInvalid, "5.30"},
		{"c", "0", "nothing", prepaid.ErrInvalid, "5.30"},
		{"c", "1", " ", prepaid.ErrInvalid, "5.30"},
		{"c", "1", "two\nlines", prepaid.ErrInvalid, "5.30"},
		{"c", "1", strings.Repeat("x", 201), prepaid.ErrInvalid, "5.30"},
		{"\xff", "1", "", prepaid.ErrInvalid, "5.30"},
		{"c", "1", "goodwill", nil, "6.30"},
	} {
		var err error
		if step.reason == "" {
			_, err = w.TopUp(ctx, alice, step.key, money(step.amount))
		} else {
			_, err = w.Adjust(ctx, alice, step.key, money(step.amount), step.reason)
		}
		if !errors.Is(err, step.want) {
			t.Fatalf("step %d: %v, want %v", i, err, step.want)
		}
		w.want(alice, step.balance, "0.30")
	}
	w.drain()
}

func TestAClosedAccountCanOnlyBeAdjusted(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "flat", "0")
	must(w.TopUp(ctx, alice, "before", money("2")))
	must(w.Set(ctx, alice, prepaid.Change{State: prepaid.Closed}))
	if _, err := w.TopUp(ctx, alice, "after", money("1")); !errors.Is(err, prepaid.ErrClosed) {
		t.Errorf("a top-up: %v", err)
	}
	must(w.TopUp(ctx, alice, "before", money("2")))
	must(w.Adjust(ctx, alice, "refund", money("-2"), "paid out"))
	w.want(alice, "0", "0")
}

func TestSetKeepsWhatItIsNotGiven(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	if _, err := w.Set(ctx, alice, prepaid.Change{State: prepaid.Active}); !errors.Is(err, prepaid.ErrNoAccount) || len(w.Rows) > 0 {
		t.Errorf("a new account with no tariff: %v", err)
	}
	must(w.Set(ctx, alice, prepaid.Change{Tariff: "flat", State: prepaid.Suspended, Expires: new(prepaid.Expiry(7)), Language: new(uint32(3))}))
	want := prepaid.Account{MSISDN: alice, Tariff: "payg", State: prepaid.Suspended, Expires: 7, Language: 3}
	if got := must(w.Put(ctx, alice, "payg")); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	for _, wrong := range []prepaid.Change{{}, {Tariff: "gold"}, {State: prepaid.Expired}, {Language: new(uint32(1 << 31))}} {
		if _, err := w.Set(ctx, alice, wrong); !errors.Is(err, prepaid.ErrInvalid) {
			t.Errorf("%+v: %v", wrong, err)
		}
	}
}

// partitioned has ten partitions, and checks that a command keeps to that of its key.
type partitioned struct {
	*world
	mu       sync.Mutex
	commands int
}

func (*partitioned) Partition(key string) uint8 { return key[len(key)-1] }

func (p *partitioned) Command(ctx context.Context, kind, key string, request, result proto.Message) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.commands++
	for _, entry := range request.(*pb.Request).GetImport().GetEntries() {
		if p.Partition(entry.GetAccount()) != p.Partition(key) {
			return fmt.Errorf("%s came with %s", entry.GetAccount(), key)
		}
	}
	return p.Shard.Command(ctx, kind, key, request, result)
}

func TestImport(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "payg", "1")
	commander := &partitioned{world: w}
	accounts := prepaid.Accounts{Commander: commander, Services: w.Services}
	var entries []prepaid.Entry
	for i := range 3000 {
		entries = append(entries, prepaid.Entry{MSISDN: services.Number(fmt.Sprint(447700900000 + i)), Change: prepaid.Change{Tariff: "flat"}, Balance: new(money("5"))})
	}
	for _, run := range []struct {
		dry   bool
		want  prepaid.Imported
		facts int
	}{
		{true, prepaid.Imported{Created: 2999, Updated: 1, BalancesKept: 1}, 1},
		{false, prepaid.Imported{Created: 2999, Updated: 1, BalancesKept: 1}, 3001},
		{false, prepaid.Imported{Unchanged: 3000, BalancesKept: 1}, 3001},
	} {
		commander.commands = 0
		if got := must(accounts.Import(ctx, entries, run.dry)); got != run.want || len(w.Facts) != run.facts || commander.commands != 20 {
			t.Fatalf("got %+v by %d commands, with %d facts in all; want %+v", got, commander.commands, len(w.Facts), run)
		}
	}
	w.want(alice, "1", "0")
	w.want(bob, "5", "0")
	w.audit()
}

func TestAWrongEntryStopsAWholeImport(t *testing.T) {
	flat := prepaid.Change{Tariff: "flat"}
	for want, entry := range map[string]prepaid.Entry{
		"entry 2: it needs an msisdn and a tariff":             {MSISDN: bob},
		"entry 2: 447700900123 is already in an earlier entry": {MSISDN: alice, Change: flat},
		"entry 2: the balance must be from 0":                  {MSISDN: bob, Change: flat, Balance: new(money("-1"))},
		`entry 2: the catalog has no tariff "gold"`:            {MSISDN: bob, Change: prepaid.Change{Tariff: "gold"}},
	} {
		w := newWorld(t, tariffs, noon)
		_, err := w.Import(ctx, []prepaid.Entry{{MSISDN: alice, Change: flat}, entry}, false)
		if !errors.Is(err, prepaid.ErrInvalid) || !strings.Contains(err.Error(), want) || len(w.Facts) > 0 {
			t.Errorf("got %v and %d facts, want %s", err, len(w.Facts), want)
		}
	}
}

func FuzzExpiry(f *testing.F) {
	for _, seed := range []string{"never", "2027-01-31T18:00:00+01:00", "1970-01-01T00:00:00Z", "9999-12-31T23:59:59-01:00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var first, again prepaid.Expiry
		if first.UnmarshalText([]byte(text)) != nil {
			return
		}
		if err := again.UnmarshalText(must(first.MarshalText())); err != nil || again != first || (first == prepaid.Never) != (text == "never") {
			t.Errorf("%q is read as %v, and that as %v, %v", text, first, again, err)
		}
	})
}
