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
		f.Members[i].Site = "east"
		if i >= primaries {
			f.Members[i].Site, f.Members[i].Role = "west", cluster.Standby
		}
	}
}

func standbyPromotion(r *Runner) {
	primary, standby := r.Cluster.Nodes[:primaries], r.Cluster.Nodes[primaries:]
	r.Kill(primary...)
	lost := time.Now()
	r.run("scpnode member list")
	r.setNodeVariables(standby[0])
	r.run("scpnode promote --url $URL")

	// The command states what is lost. Any further loss fails the drill.
	var promotion cluster.Promotion
	if output := r.run("scpnode promote --url $URL --yes --json"); !r.Check(json.Unmarshal([]byte(output), &promotion)) {
		return
	}
	var kept []time.Time
	for _, shard := range promotion.Copies {
		kept = append(kept, shard.LastBatch)
	}
	r.acceptDataLoss(kept, lost, 0)
	for _, n := range standby {
		r.Await(func() error {
			view, err := r.Client().At(n.Admin).Members(r.ctx)
			if err == nil && view.Epoch != promotion.Epoch {
				err = fmt.Errorf("%s is still in epoch %d", n.ID, view.Epoch)
			}
			return err
		})
	}
	r.attach(standby...)
	r.AwaitInService(standby...)
	r.AwaitServing()

	r.Logf("The first site is back.")
	for _, n := range primary {
		r.setNodeVariables(n)
		r.run("scpnode member add $NODE --site $SITE --role standby --raft $RAFT --nats $NATS")
	}
	r.Start(primary...)
	r.AwaitInService(primary...)
}

func restore(r *Runner) {
	first, others := r.Cluster.Nodes[0], r.Cluster.Nodes[1:]
	r.set("BACKUP", filepath.Join(r.options.Dir, "drill.backup"))
	r.run("scpnode backup $BACKUP")
	r.AwaitServing()

	r.Kill(r.Cluster.Nodes...)
	lost := time.Now()
	r.Logf("Every node gets an empty disk. Only the old disk of %s can still be read.", first.ID)
	r.set("OLD_DATA", filepath.Join(r.options.Dir, "old-data"))
	r.Check(os.Rename(first.DataDir(), r.value("OLD_DATA")))
	for _, n := range others {
		r.Check(os.RemoveAll(n.DataDir()))
	}

	r.setNodeVariables(first)
	r.run("scpnode backup verify $BACKUP")
	var done cluster.Restoration
	if output := r.run("scpnode restore $BACKUP --config $CONFIG --archive $OLD_DATA --json"); !r.Check(json.Unmarshal([]byte(output), &done)) {
		return
	}
	var kept []time.Time
	for _, shard := range done.Shards {
		if shard.Replayed == 0 {
			r.Check(fmt.Errorf("the restore replayed nothing of shard %d's archive", shard.Shard))
		}
		kept = append(kept, shard.LastBatch)
	}
	r.acceptDataLoss(kept, lost, 0)
	r.Start(first)
	r.AwaitInService(first)
	r.Start(others...)
	r.AwaitInService(others...)
	r.run("scpnode member list")
}
