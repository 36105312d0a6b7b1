package cluster

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"scpnode/eventlog"
	"scpnode/services"
)

func TestANodeThatLosesItsDataBeforeItHasAnnouncedItselfIsANewServer(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	urls := c.configs[2].NATS.URLs
	c.configs[2].NATS.URLs = []string{strings.Replace(urls[0], "secret", "wrong", 1)}
	c.check(c.start(0, 1, 2))
	c.topUp(0, services.Unit)
	c.eventually(func(context.Context) error {
		if len(c.nodes[0].dir.Watermarks.Remembered("n2").GetGroups()) == 0 {
			return errors.New("its logs have not been seen")
		}
		return nil
	})
	c.stop(2)
	c.configs[2].NATS.URLs, c.configs[2].DataDir = urls, t.TempDir()
	c.check(c.start(2))
	c.topUp(2, 2*services.Unit)
	if server := c.nodes[2].dir.Membership().Server("n2"); server == "n2" {
		t.Error("it votes under its old name")
	}
}

func TestTheOnlyNodeRefusesToStartWithoutItsShard(t *testing.T) {
	t.Parallel()
	c := newSolo(t, unpack(t, "first.zip")) // which the first release wrote, with no watermarks
	c.check(os.RemoveAll(filepath.Join(c.configs[0].DataDir, "shard-0")))
	if err := c.start(0); !errors.Is(err, eventlog.ErrDamaged) || !strings.Contains(err.Error(), "shard-0") {
		t.Errorf("it started with %v", err)
	}
}

func TestALogOfAnEarlierDiskIsDamageThoughItHasHadMoreCommits(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	for n := range services.Money(30) {
		c.topUp(0, (n+1)*services.Unit)
	}
	c.stop(0)
	earlier := filepath.Join(c.configs[0].DataDir, "shard-0")
	c.configs[0].DataDir = t.TempDir()
	c.check(c.start(0))
	c.awaitReady()
	c.stop(0)

	current := filepath.Join(c.configs[0].DataDir, "shard-0")
	c.check(os.RemoveAll(current))
	c.check(os.Rename(earlier, current))
	if err := c.start(0); !errors.Is(err, eventlog.ErrDamaged) {
		t.Errorf("it started with %v", err)
	}
}

func TestANodeWithoutItsDataFindsMembersThatItsFileDoesNotList(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	c.stop(0)
	c.configs[0].Members = []Member{c.configs[0].self(), {ID: "gone1", Raft: "127.0.7.1:1"}, {ID: "gone2", Raft: "127.0.7.1:2"}}
	c.configs[0].DataDir = t.TempDir()

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var err error
	c.nodes[0], err = Start(ctx, c.configs[0])
	c.check(err)
	c.topUp(0, services.Unit)
}
