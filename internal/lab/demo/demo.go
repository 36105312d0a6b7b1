// Package demo shows prepaid calls outliving their leader.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	nodes  = 3
	calls  = 6
	credit = 10 * services.Unit
)

// Result is what the demo found.
type Result struct {
	Passed  bool   `json:"passed"`
	Killed  string `json:"killed"`
	Leader  string `json:"leader"`
	PauseMs int64  `json:"pause_ms"`
	Calls   []Call `json:"calls"`
}

// Call is the SSP's record of a call, with its account's balance afterwards.
type Call struct {
	Account  services.Number `json:"account"`
	Variant  camel.Variant   `json:"variant"`
	Record   sim.Record      `json:"record"`
	Expected services.Money  `json:"expected"`
	Balance  services.Money  `json:"balance"`
	Reserved services.Money  `json:"reserved"`
}

type demo struct {
	Result
	out     io.Writer
	began   time.Time
	cluster *devcluster.Cluster
}

// Run prints each step to out, and leaves no process or file behind.
func Run(ctx context.Context, out io.Writer) (_ Result, err error) {
	dir, err := os.MkdirTemp("", "scpnode-demo-")
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	d := &demo{out: out, began: time.Now()}
	d.logf("Starting %d nodes, each a process with its own disk.", nodes)
	if d.cluster, err = devcluster.Start(ctx, devcluster.Options{Dir: dir, Nodes: nodes, Shards: 1}); err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, d.cluster.Close()) }()

	if err := d.play(ctx); err != nil {
		return Result{}, err
	}
	return d.Result, d.judge(ctx)
}

func (d *demo) play(ctx context.Context) error {
	var scripts []sim.Script
	for i := range calls {
		call := Call{Account: services.Number(fmt.Sprint(447700900001 + i)), Variant: camel.CAP2 + camel.Variant(i%3)}
		d.Calls = append(d.Calls, call)
		scripts = append(scripts, sim.Script{
			Variant: call.Variant, ServiceKey: 1, Calling: number.Digits(call.Account), Called: "442079460001",
			Talk: 75*time.Second + time.Duration(i)*12300*time.Millisecond, HangUp: []sim.HangUp{sim.Caller, sim.Called}[i%2],
		})
		if err := d.cluster.Fund(ctx, credit, call.Account); err != nil {
			return err
		}
	}
	d.logf("Opened %d prepaid accounts with %v each. A second of talk costs %v.", calls, credit, devcluster.Price(time.Second))

	sw, err := sim.Connect(ctx, sim.Config{Links: sim.LinksTo(d.cluster.M3UA()...)})
	if err != nil {
		return err
	}
	defer sw.Close()
	live := sw.Lockstep(ctx, scripts)
	live.Step() // answered
	live.Step() // 30 s of talk, and an extension
	if err := d.showCalls(ctx, live, "30 s into the calls"); err != nil {
		return err
	}

	leader, err := d.cluster.Leader(ctx, 0)
	if err != nil {
		return err
	}
	killed := time.Now()
	leader.Kill()
	d.Killed = leader.ID
	d.logf("Killed the leader, %s (pid %d), with SIGKILL.", leader.ID, leader.PID)
	if err := sw.AwaitLinks(ctx, nodes-1); err != nil {
		return err
	}
	live.Step()
	d.PauseMs = time.Since(killed).Milliseconds()
	if leader, err = d.cluster.Leader(ctx, 0); err != nil {
		return err
	}
	d.Leader = leader.ID
	d.logf("%s took over, and had granted every call more time %d ms after the kill.", leader.ID, d.PauseMs)
	if err := d.showCalls(ctx, live, "60 s into the calls"); err != nil {
		return err
	}

	for i, record := range live.Finish() {
		d.Calls[i].Record, d.Calls[i].Expected = record, credit-devcluster.Price(record.Talk)
	}
	d.logf("Everyone has hung up.")
	return d.cluster.AwaitIdle(ctx)
}

func (d *demo) showCalls(ctx context.Context, live *sim.Lockstep, when string) error {
	account, err := accounts.Get(ctx, d.cluster.Client(), d.Calls[0].Account)
	if err == nil {
		d.logf("%s: %d are up. The first account has %v, of which %v is reserved.", when, live.Live(), account.Balance, account.Reserved)
	}
	return err
}

// judge checks each balance against the SSP's own record.
func (d *demo) judge(ctx context.Context) error {
	fmt.Fprintf(d.out, "\n  %-13s %-6s %7s %7s %9s %8s\n", "account", "phase", "talk", "grants", "expected", "balance")
	d.Passed = true
	for i := range d.Calls {
		c := &d.Calls[i]
		account, err := accounts.Get(ctx, d.cluster.Client(), c.Account)
		if err != nil {
			return err
		}
		c.Balance, c.Reserved = account.Balance, account.Reserved
		verdict := "ok"
		if c.Record.Failure != "" || !c.Record.Answered || c.Balance != c.Expected || c.Reserved != 0 {
			d.Passed, verdict = false, fmt.Sprintf("WRONG: %v reserved. %s", c.Reserved, c.Record.Failure)
		}
		fmt.Fprintf(d.out, "  %-13s %-6v %5.1f s %7d %9v %8v  %s\n",
			c.Account, c.Variant, c.Record.Talk.Seconds(), c.Record.Grants, c.Expected, c.Balance, verdict)
	}
	if d.Passed {
		fmt.Fprintln(d.out, "\nNo call was lost, and every balance matches the switch's own record of talk time.")
	}
	return nil
}

func (d *demo) logf(format string, args ...any) {
	fmt.Fprintf(d.out, "%5.2fs  %s\n", time.Since(d.began).Seconds(), fmt.Sprintf(format, args...))
}
