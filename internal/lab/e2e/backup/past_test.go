package backup_test

import (
	"crypto/rand"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	portedapi "scpnode/internal/modules/portability"
	"scpnode/internal/modules/portability/portedfile"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
	"scpnode/services"
)

const (
	// saver is topped up and makes a call in each phase, and portedNumber moves to another network.
	saver        = "447700900800"
	portedNumber = "447700900801"
	saverTalk    = 10 * time.Second
)

// past is a cluster that has died after three phases, with a backup after the first and a moment after the second.
type past struct {
	*rig.Rig
	sw     *sim.Switch
	backup string
	moment time.Time
	dirs   []string

	// live are the calls that were up all along. Those of ended made the load for the backup.
	live         *sim.Lockstep
	liveScripts  []sim.Script
	endedScripts []sim.Script
	ended        []sim.Record

	cursors [4]string // after each stage
	cdrs    []cluster.CDR
}

func live(t *testing.T) *past {
	p := &past{Rig: start(t, 3, 2), liveScripts: rig.MixedCalls(9, 100*time.Second)}
	p.sw = connect(p.Rig, p.Nodes...)
	p.FundCallers(credit, p.liveScripts...)
	p.live = p.sw.Lockstep(t.Context(), p.liveScripts)
	p.live.Step()
	_, err := prepaidapi.NewClient(p.Client()).PutAccount(t.Context(), saver, "flat")
	p.Check(err)

	p.runPhase(t, 1)
	p.underLoad(t, func() {
		_, followers := p.Roles()
		p.backup = backUp(t, p.Rig, followers[0])
	})
	p.live.Step()
	p.runPhase(t, 2)
	p.Quiesce()
	p.moment = time.Now()
	time.Sleep(2 * time.Millisecond) // the log's times are in milliseconds
	p.runPhase(t, 3)

	p.Quiesce()
	for _, n := range p.Nodes {
		n.Kill()
	}
	for _, n := range p.Nodes {
		p.dirs = append(p.dirs, copyData(t, n))
	}
	return p
}

func (p *past) underLoad(t *testing.T, during func()) {
	var callers []sim.Script
	for i := range 8 {
		callers = append(callers, rig.Call(services.Number(fmt.Sprint(447700900500+i)), 45*time.Second))
	}
	p.FundCallers(credit, callers...)
	var mu sync.Mutex
	var done atomic.Bool
	var begun, calling sync.WaitGroup
	for _, script := range callers {
		begun.Add(1)
		calling.Go(func() {
			for first, more := sync.OnceFunc(begun.Done), true; more; more = !done.Load() {
				record := p.sw.Place(t.Context(), script, sim.Play{})
				mu.Lock()
				p.endedScripts, p.ended = append(p.endedScripts, script), append(p.ended, record)
				mu.Unlock()
				first()
			}
		})
	}
	defer calling.Wait()
	defer done.Store(true)
	begun.Wait()
	during()
}

func routingAt(runPhase int) string { return fmt.Sprint(5900 + runPhase) }

// runPhase changes one thing of each kind, and exports the CDRs.
func (p *past) runPhase(t *testing.T, n int) {
	ctx, client := t.Context(), p.Client()
	_, err := prepaidapi.NewClient(client).TopUp(ctx, saver, fmt.Sprint("stage-", n), services.Unit)
	p.Check(err)
	file, err := portedfile.Read("f.csv", strings.NewReader("number,routing_number\n"+portedNumber+","+routingAt(n)+"\n"), portedfile.Options{})
	p.Check(err)
	_, err = file.Send(ctx, portedapi.NewClient(client).PortedImports(), rand.Text(), func(int) {})
	p.Check(err)
	source := rig.Catalog{Services: []string{rig.Patient, fmt.Sprintf("{name: stage-%d, key: 9}", n)}}.YAML(t)
	_, err = client.ChangeCatalog(ctx, admin.CatalogChange{Source: string(source)})
	p.Check(err)
	p.sw.Place(ctx, rig.Call(saver, saverTalk), sim.Play{})
	p.AwaitCDRs(n, func(c cluster.CDR) bool { return c.Calling == saver })

	var cdrs []cluster.CDR
	cdrs, p.cursors[n] = export(t, client, p.cursors[n-1])
	p.cdrs = append(p.cdrs, cdrs...)
}

// wantPhase checks that the cluster is as a phase left it.
func (p *past) wantPhase(t *testing.T, n int) {
	t.Helper()
	r, client := p.For(t), p.Client().At(p.Nodes[0].Admin)
	r.WantBalance(saver, services.Money(n)*(services.Unit-services.Unit/10))
	match, err := portedapi.NewClient(client).Ported(t.Context(), portedNumber, time.Time{})
	r.Check(err)
	if string(match.Routing) != routingAt(n) {
		t.Errorf("the number is ported to %+v, not %s", match, routingAt(n))
	}
	version := r.Status(p.Nodes[0]).CatalogVersion
	current, err := client.Catalog(t.Context(), version)
	r.Check(err)
	if version != uint64(n+1) || !strings.Contains(current.Source, fmt.Sprint("stage-", n)) {
		t.Errorf("the catalog is version %d, and not that of stage %d", version, n)
	}
}

// export reads the CDRs after a cursor, none of which may have expired.
func export(t *testing.T, client *admin.Client, cursor string) (cdrs []cluster.CDR, next string) {
	t.Helper()
	for more := true; more; {
		page, err := client.CDRs(t.Context(), cursor)
		if err != nil || page.Expired {
			t.Fatalf("from %q: %+v, %v", cursor, page, err)
		}
		cdrs, cursor, more = append(cdrs, page.CDRs...), page.Next, page.More
	}
	return cdrs, cursor
}
