// Command bench measures clusters of real processes against bare Raft on the same machine, in one run.
// docs/operators/performance.md has the method.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"go.yaml.in/yaml/v3"

	"scpnode/internal/modules"
	"scpnode/internal/server/daemon"
)

type options struct {
	length   time.Duration // of each measurement
	accounts int
	live     int
	growth   int
	soak     time.Duration
	soakRate int
	dir      string
	profile  string
	quick    bool
	chains   bool
	progress io.Writer

	shards      int
	concurrent  int // calls under way at the top rate
	floodFactor float64
}

func main() {
	daemon.RunIfAsked(modules.All)
	ctx, stop := daemon.Interruptible()
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (err error) {
	o := options{progress: stderr}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(stderr)
	seconds := flags.Float64("seconds", 5, "the length of each measurement")
	asJSON := flags.Bool("json", false, "print JSON")
	flags.IntVar(&o.accounts, "accounts", 2000, "how many accounts the calls are spread over")
	flags.IntVar(&o.shards, "shards", 1, "how many shards each cluster has")
	flags.IntVar(&o.concurrent, "concurrent", 2048, "how many calls are under way at the top rate")
	flags.Float64Var(&o.floodFactor, "flood", 0, "instead, offer this many times the top rate beside two busy loops, and count the answers")
	flags.IntVar(&o.live, "live", 0, "instead, hold this many calls up, and measure memory, snapshots and the rate beside them")
	flags.IntVar(&o.growth, "growth", 0, "instead, compare this many live calls, accounts and past calls with ten times as many")
	flags.DurationVar(&o.soak, "soak", 0, "instead, offer a fixed rate for this long, and report each --seconds of it")
	flags.IntVar(&o.soakRate, "rate", 1000, "calls a second in a soak")
	flags.BoolVar(&o.chains, "chains", false, "instead, compare the top rates of prepaid alone and of the sample's two chains")
	flags.BoolVar(&o.quick, "quick", false, "measure only the top rate of three nodes")
	flags.StringVar(&o.profile, "profile", "", "write each process's profiles, at the top rate or in a soak, into this `folder`")
	if err := flags.Parse(args); err != nil {
		return err
	}
	o.length = time.Duration(*seconds * float64(time.Second))
	if o.length <= 0 || min(o.accounts, o.soakRate, o.shards, o.concurrent) < 1 || min(o.live, o.growth) < 0 || flags.NArg() > 0 {
		return errors.New("--seconds, --accounts, --rate, --shards and --concurrent must be above zero, and there are no other arguments")
	}
	if o.floodFactor < 0 || o.floodFactor > maxFloodFactor {
		return fmt.Errorf("--flood must be above zero, and at most %d", maxFloodFactor)
	}
	if o.dir, err = os.MkdirTemp("", "scpnode-bench-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(o.dir)) }()

	if o.soak > 0 {
		rows, err := soak(ctx, o)
		return errors.Join(err, report(stdout, rows, *asJSON))
	}
	if o.floodFactor > 0 {
		result, err := measureFlood(ctx, o)
		return errors.Join(err, report(stdout, result, *asJSON))
	}
	if o.chains {
		result, err := measureChains(ctx, o)
		return errors.Join(err, report(stdout, result, *asJSON))
	}
	if o.growth > 0 {
		result, err := measureGrowth(ctx, o)
		return errors.Join(err, report(stdout, result, *asJSON))
	}
	if o.live > 0 {
		result, err := measureLive(ctx, o)
		return errors.Join(err, report(stdout, result, *asJSON))
	}
	result, err := measure(ctx, o)
	if err != nil {
		return err
	}
	return report(stdout, result, *asJSON)
}

// report prints JSON, or the same as YAML, which is easier to read.
func report[T any](w io.Writer, result T, asJSON bool) error {
	text, err := json.MarshalIndent(result, "", "  ")
	if err != nil || asJSON {
		fmt.Fprintf(w, "%s\n", text)
		return err
	}
	var tree yaml.Node
	if err := yaml.Unmarshal(text, &tree); err != nil {
		return err
	}
	unquote(&tree)
	return yaml.NewEncoder(w).Encode(&tree)
}

func unquote(node *yaml.Node) {
	node.Style = 0
	for _, child := range node.Content {
		unquote(child)
	}
}

func (o options) announce(what string) { fmt.Fprintf(o.progress, "measuring %s\n", what) }

// figure is a measurement, printed to the digits that mean something.
type figure float64

var _ json.Marshaler = figure(0)

func (f figure) MarshalJSON() ([]byte, error) {
	if f >= 100 {
		return fmt.Appendf(nil, "%.0f", f), nil
	}
	return fmt.Appendf(nil, "%.3g", f), nil
}

func milliseconds(d time.Duration) figure { return figure(d.Seconds() * 1000) }
