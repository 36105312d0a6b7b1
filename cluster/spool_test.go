package cluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services"
)

func TestANodeWhoseClockWentBackIsHeard(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	identity := eventlog.Identity{Cluster: "test", Node: "n0", Shards: 1}
	files, err := eventlog.OpenDataDir(c.configs[0].DataDir, identity, time.Now().AddDate(1, 0, 0))
	c.check(err)
	c.check(files.Close())
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	c.topUp(0, services.Unit)
	c.spoolACall(1)

	c.stop(0)
	c.configs[0].DataDir = t.TempDir()
	c.check(c.start(0))
	c.nodes[0].spool.Add(emergencyCDR())
	c.restartAfterHalt(0, ErrRestart)
	c.topUp(0, 2*services.Unit)
	c.spoolACall(3)
}

func TestASpoolWithAnEarlierClockStillReachesTheLog(t *testing.T) {
	t.Parallel()
	c := newSolo(t, t.TempDir())
	c.check(c.start(0))
	c.spoolACall(1)
	c.check(c.nodes[0].spool.File.Renew(1)) // as if it had been created in 1970
	c.stop(0)
	c.check(c.start(0))
	c.spoolACall(2)
}

func emergencyCDR() *pb.CDR {
	return &pb.CDR{Setup: &pb.Setup{Service: "emergency", Called: "112"}, Ending: "routed"}
}

// spoolACall records a call that the first node has answered alone, and waits until the cluster has so many CDRs.
func (c *trio) spoolACall(total int) {
	c.t.Helper()
	c.nodes[0].spool.Add(emergencyCDR())
	c.eventually(func(ctx context.Context) error {
		page, err := c.nodes[0].CDRs(ctx, "", 100)
		if err == nil && len(page.CDRs) != total {
			err = fmt.Errorf("there are %d CDRs, not %d", len(page.CDRs), total)
		}
		return err
	})
}

func TestASpoolThatIsLostOrRolledBackRaisesTheAlarmAndLosesNoLaterCDR(t *testing.T) {
	t.Parallel()
	c := newSolo(t, t.TempDir())
	path := filepath.Join(c.configs[0].DataDir, eventlog.SpoolFile)
	c.check(c.start(0))
	c.stop(0)
	earlier, err := os.ReadFile(path)
	c.check(err)
	c.check(c.start(0))
	c.spoolACall(1)

	for i, harm := range []func() error{
		func() error { return os.WriteFile(path, earlier, 0o600) },
		func() error { return os.Remove(path) },
	} {
		c.stop(0)
		c.check(harm())
		c.check(c.start(0))
		c.awaitAlarm(0, "cdrs_lost")
		c.spoolACall(2 + i)
	}
}

func TestASpoolThatCannotBeReadRaisesTheAlarm(t *testing.T) {
	t.Parallel()
	c := newSolo(t, t.TempDir())
	c.check(c.start(0))
	c.spoolACall(1)
	c.check(c.nodes[0].spool.File.Close())
	c.nodes[0].spool.Add(emergencyCDR()) // which wakes the reader
	c.awaitAlarm(0, "spool_failing")
}
