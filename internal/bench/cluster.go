package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/config"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	firstAccount = 447700000000
	credit       = 100_000_000 * services.Unit
	// talk takes one extension, so the SSP sends four messages: InitialDP, answer, report and hang-up.
	talk            = 45 * time.Second
	messagesPerCall = 4
	// maxCallers are drawn afresh for each load. Their Begins are encoded before it starts.
	maxCallers = 50_000
	// With these limits, a slow machine gives low figures and not fallbacks or lost calls.
	longestAnswerWithin = 20 * time.Second
	sspTimeout          = time.Minute

	prepaidKey, portabilityKey, gatewayKey = 1, 2, 4
)

var errReleased = errors.New("every call was released")

// longTimersCatalog keeps the services' timers from ending calls that are held up, for a measurement or by a slow machine.
var longTimersCatalog = []byte(strings.NewReplacer(
	"    key: 1\n", "    key: 1\n    timers: {overdue: 1h, idle: 1h, last_report: 30s}\n",
	"    chain:\n", "    timers: {overdue: 1h, idle: 1h, last_report: 30s}\n    chain:\n",
	"    gateway:\n", "    timers: {overdue: 1h, idle: 1h, last_report: 30s}\n"+
		"    gateway:\n      initial_tx: 15s\n      update_tx: 15s\n      late_answer: 30s\n",
).Replace(string(catalog.Sample)))

// testCluster is a cluster with its accounts, and the SSP's own count of what each has spent.
type testCluster struct {
	*devcluster.Cluster
	options
	spent     map[services.Number]services.Money
	random    *rand.Rand
	snapshots map[string]bool // that a soak has seen
	// onReceive, if set, is called for each M3UA message that reaches the SSP.
	onReceive atomic.Pointer[func()]
}

// withCluster runs a cluster for the length of a function, and then checks the balance of each account that has called.
func withCluster(ctx context.Context, o options, c devcluster.Options, use func(*testCluster) error) (err error) {
	if c.Dir, err = os.MkdirTemp(o.dir, "cluster"); err != nil {
		return err
	}
	c.Shards, c.Catalog = o.shards, longTimersCatalog
	adjust := c.Adjust
	c.Adjust = func(i int, f *config.File) {
		if o.floodFactor == 0 { // a flood is measured with a node's default settings
			f.Signalling.AnswerWithin, f.Signalling.NeverWithdraw = longestAnswerWithin, true
		}
		if adjust != nil {
			adjust(i, f)
		}
	}
	tc := &testCluster{options: o, spent: map[services.Number]services.Money{}, snapshots: map[string]bool{}, random: rand.New(rand.NewPCG(0, 0))}
	if tc.Cluster, err = devcluster.Start(ctx, c); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, tc.Close(), os.RemoveAll(c.Dir)) }()

	if err := tc.open(ctx, o.accounts); err != nil {
		return err
	}
	if err := use(tc); err != nil {
		return err
	}
	return tc.audit(ctx)
}

// open brings the accounts up to a number.
func (tc *testCluster) open(ctx context.Context, accounts int) error {
	tc.accounts = accounts
	return tc.openOn(ctx, "flat", 0, accounts)
}

// openOn opens the accounts from one index up to another.
func (tc *testCluster) openOn(ctx context.Context, tariff string, from, to int) error {
	for first := from; first < to; first += prepaid.MaxImport {
		entries := make([]prepaid.Entry, min(prepaid.MaxImport, to-first))
		for i := range entries {
			entries[i] = prepaid.Entry{MSISDN: account(first + i), Change: prepaid.Change{Tariff: tariff}, Balance: new(credit)}
		}
		if _, err := prepaidapi.NewClient(tc.Client()).ImportAccounts(ctx, entries, false); err != nil {
			return err
		}
	}
	return nil
}

func account(i int) services.Number { return services.Number(fmt.Sprint(firstAccount + i)) }

func (tc *testCluster) audit(ctx context.Context) error {
	checking, ctx := errgroup.WithContext(ctx)
	checking.SetLimit(64)
	for number, spent := range tc.spent {
		checking.Go(func() error {
			return devcluster.Await(ctx, func() error {
				got, err := prepaidapi.NewClient(tc.Client()).Account(ctx, number)
				if want := credit - spent; err == nil && got.Balance != want {
					err = fmt.Errorf("account %s has %v, and by the switch's record should have %v", number, got.Balance, want)
				}
				return err
			})
		})
	}
	return checking.Wait()
}

// callers are drawn from some of the accounts.
func (tc *testCluster) callers(accounts int) []number.Digits { return tc.callersFrom(0, accounts) }

func (tc *testCluster) callersFrom(first, accounts int) []number.Digits {
	callers := make([]number.Digits, min(accounts, maxCallers))
	for i, n := range tc.random.Perm(accounts)[:len(callers)] {
		callers[i] = number.Digits(account(first + n))
	}
	return callers
}

// calls is a load of one service's calls over some of the accounts, at the top rate.
func (tc *testCluster) calls(key camel.ServiceKey, accounts int) sim.Load {
	load := tc.load(key, "442079460001", tc.callers(accounts))
	if key == prepaidKey {
		load.Ended = func(script sim.Script, r sim.Record) {
			tc.spent[services.Number(script.Calling)] += devcluster.Price(r.Talk)
		}
	}
	return load
}

func (tc *testCluster) load(key camel.ServiceKey, called number.Digits, callers []number.Digits) sim.Load {
	replay, err := sim.NewReplayScript(sim.Script{Variant: camel.CAP2, ServiceKey: key, Called: called, Talk: talk}, callers)
	if err != nil {
		panic(err) // the script is ours
	}
	return sim.Load{Duration: tc.length, Concurrent: tc.concurrent, Replay: replay}
}

// at offers the prepaid calls at a fixed rate, however slowly they are answered. The rate must be above zero,
// which a Load takes for no limit.
func (tc *testCluster) at(rate figure) sim.Load {
	load := tc.calls(prepaidKey, tc.accounts)
	load.Rate, load.Concurrent = float64(rate), 1<<17
	return load
}

func (tc *testCluster) connect(ctx context.Context, nodes []*devcluster.Node) (*sim.Switch, error) {
	c := sim.Config{Timeout: sspTimeout, Tap: func(sent bool, _ []byte) {
		if onReceive := tc.onReceive.Load(); onReceive != nil && !sent {
			(*onReceive)()
		}
	}}
	for _, n := range nodes {
		c.Links = append(c.Links, sim.LinksTo(n.M3UA)...)
	}
	return sim.Connect(ctx, c)
}

// run places a load through some nodes. A call that is lost spoils the measurement.
func (tc *testCluster) run(ctx context.Context, nodes []*devcluster.Node, load sim.Load) (sim.Report, error) {
	sw, err := tc.connect(ctx, nodes)
	if err != nil {
		return sim.Report{}, err
	}
	defer sw.Close()
	report := sw.Run(ctx, load)
	if report.Lost > 0 {
		err = fmt.Errorf("%d of %d calls were lost: %v", report.Lost, report.Calls, report.Failures)
	}
	return report, cmp.Or(ctx.Err(), err)
}

// rate counts the calls that were put through, and not those that were shed.
func (tc *testCluster) rate(ctx context.Context, load sim.Load) (figure, error) {
	report, err := tc.run(ctx, tc.Nodes, load)
	if report.Released == report.Calls {
		err = cmp.Or(err, errReleased)
	}
	return figure(float64(report.Calls-report.Released) / report.Seconds), err
}
