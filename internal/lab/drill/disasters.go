package drill

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/config"
)

const primaries = 3

func twoSites(_ int, f *config.File) {
	for i := range f.Members {
		if f.Members[i].Site = "east"; i >= primaries {
			f.Members[i].Site, f.Members[i].Role = "west", cluster.Standby
		}
	}
}

func standbyPromotion(s *Stage) {
	primary, standby := s.Cluster.Nodes[:primaries], s.Cluster.Nodes[primaries:]
	s.Kill(primary...)
	lost := time.Now()
	s.run("scpnode member list")
	s.about(standby[0])
	s.run("scpnode promote --url $URL")

	// The command states what is lost, and the judge holds it to that.
	var promotion cluster.Promotion
	if output := s.run("scpnode promote --url $URL --yes --json"); !s.Check(json.Unmarshal([]byte(output), &promotion)) {
		return
	}
	var kept []time.Time
	for _, shard := range promotion.Copies {
		kept = append(kept, shard.LastBatch)
	}
	s.writeOff(kept, lost, 0)
	for _, n := range standby {
		s.Await(func() error {
			view, err := s.Client().At(n.Admin).Members(s.ctx)
			if err == nil && view.Epoch != promotion.Epoch {
				err = fmt.Errorf("%s is still in epoch %d", n.ID, view.Epoch)
			}
			return err
		})
	}
	s.attach(standby...)
	s.AwaitBack(standby...)
	s.Serve()

	s.Say("The first site is back.")
	for _, n := range primary {
		s.about(n)
		s.run("scpnode member add $NODE --site $SITE --role standby --raft $RAFT --nats $NATS")
	}
	s.Start(primary...)
	s.AwaitBack(primary...)
}

func restore(s *Stage) {
	first, others := s.Cluster.Nodes[0], s.Cluster.Nodes[1:]
	s.set("BACKUP", filepath.Join(s.options.Dir, "drill.backup"))
	s.run("scpnode backup $BACKUP")
	s.Serve()

	s.Kill(s.Cluster.Nodes...)
	lost := time.Now()
	s.Say("Every node gets an empty disk. Only the old disk of %s can still be read.", first.ID)
	s.set("OLD_DATA", filepath.Join(s.options.Dir, "old-data"))
	s.Check(os.Rename(first.DataDir(), s.value("OLD_DATA")))
	for _, n := range others {
		s.Check(os.RemoveAll(n.DataDir()))
	}

	s.about(first)
	s.run("scpnode backup verify $BACKUP")
	var done cluster.Restoration
	if output := s.run("scpnode restore $BACKUP --config $CONFIG --archive $OLD_DATA --json"); !s.Check(json.Unmarshal([]byte(output), &done)) {
		return
	}
	var kept []time.Time
	for _, shard := range done.Shards {
		if shard.Replayed == 0 {
			s.Check(fmt.Errorf("the restore replayed nothing of shard %d's archive", shard.Shard))
		}
		kept = append(kept, shard.LastBatch)
	}
	s.writeOff(kept, lost, 0)
	s.Start(first)
	s.AwaitBack(first)
	s.Start(others...)
	s.AwaitBack(others...)
	s.run("scpnode member list")
}
