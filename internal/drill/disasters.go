package drill

import (
	"encoding/json"
	"fmt"
	"time"

	"scpnode/cluster"
	"scpnode/internal/config"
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
	s.load.writeOff(promotion.Copies[0].LastBatch, lost)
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
