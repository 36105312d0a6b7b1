// Faulttest runs a cluster of real processes under calls and top-ups, injects faults that it draws from a seed, and
// judges the cluster after each round. docs/developers/fault-tester.md describes it.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"scpnode/internal/modules"
	"scpnode/internal/server/daemon"
)

func main() {
	daemon.RunIfAsked(modules.All)
	if err := command(); err != nil {
		fmt.Fprintln(os.Stderr, "faulttest:", err)
		os.Exit(1)
	}
}

func command() error {
	o := options{out: os.Stdout}
	flag.Uint64Var(&o.seed, "seed", 1, "picks the schedules, their victims and their waits")
	flag.DurationVar(&o.duration, "duration", 10*time.Minute, "start no round after this long")
	flag.IntVar(&o.rounds, "rounds", 0, "stop after this many rounds (default: no limit)")
	flag.IntVar(&o.skip, "skip", 0, "leave out this many of the seed's first rounds")
	flag.StringVar(&o.binary, "binary", "", "the scpnode `program` that the nodes run (default: this source tree's)")
	keep := flag.String("keep", "", "a new `folder` for the report and the nodes' logs and data (default: a temporary one, kept after a failure)")
	faults := flag.String("faults", "", "only these classes or schedules, with commas: "+strings.Join(scheduleNames(), ", "))
	flag.Parse()
	if flag.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q; see -help", flag.Arg(0))
	}
	var err error
	if o.schedules, err = selectSchedules(*faults); err != nil {
		return err
	}
	if o.dir, err = makeFolder(*keep); err != nil {
		return err
	}

	ctx, stop := daemon.Interruptible()
	defer stop()
	result, err := run(ctx, o)
	if err != nil {
		return fmt.Errorf("%w; the nodes' logs are in %s", err, o.dir)
	}
	fmt.Print(result)
	switch {
	case len(result.problems) > 0:
		return errors.New("the cluster failed; the report, logs and data are in " + o.dir)
	case *keep == "":
		return os.RemoveAll(o.dir)
	}
	return nil
}

func makeFolder(path string) (string, error) {
	if path == "" {
		return os.MkdirTemp("", "scpnode-faults-")
	}
	if err := os.Mkdir(path, 0o700); err != nil {
		return "", fmt.Errorf("-keep needs a new folder: %w", err)
	}
	return path, nil
}
