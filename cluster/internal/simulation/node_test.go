package simulation

import (
	"fmt"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/ss7"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
)

const (
	answerWithin   = 3 * time.Second
	commandTimeout = 5 * time.Second
	spoolEvery     = 50 * ms
)

var wallStart = time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC)

// node is a machine: what outlives a crash.
type node struct {
	name    string
	process *process // nil while it is down
	// refuses means that it is down and its peers know, as after kill -9 but not after a power cut.
	refuses        bool
	skew           time.Duration // of its wall clock
	catalogVersion *catalogs.Parsed
	link           link

	incarnations uint64
	snapshots    map[int]snapshot // by shard
	spool        [][]byte
	unspooled    uint64 // entries removed from the spool

	activeFaults int    // faults that it has now
	faults       []span // in which it was down, frozen, or cut off from some other node
}

func (n *node) String() string { return n.name }

func (n *node) Catalog() *catalogs.Parsed { return n.catalogVersion }

func (*node) Tables() services.Tables { return nil }

func (*node) Lookup(services.Number, time.Time) (number.Digits, bool) { return "", false }

func (n *node) running() bool { return n.process != nil && !n.process.frozen }

// process is one incarnation of a node. It drives the edge as cluster.Node does.
type process struct {
	*node
	w           *world
	incarnation uint64
	started     time.Duration
	diedAt      time.Duration
	ingress     *ingress.Ingress
	frontEnd    *ss7.FrontEnd
	replicas    []*replica

	frozen   bool
	backlog  []func()
	flushing bool
	// takenForDead is when a leader was last told, wrongly, that nobody listens here.
	takenForDead time.Duration

	requests   []*request
	records    []*pb.CDR // on their way to the spool
	forwarding bool
}

type request struct {
	*ingress.Request
	expires time.Duration
	done    func(result []byte, answered bool)
}

func (w *world) buildCluster() {
	size, voters := pick(w, 3, 3, 3, 4, 5), 3
	if size == 5 {
		voters = pick(w, 3, 5)
	}
	w.layout = pick[engine.Layout](w, 1, 1, 2, 3)
	w.tracef("%d nodes, %d shards of %d voters", size, w.layout, voters)
	for i := range size {
		w.nodes = append(w.nodes, &node{name: fmt.Sprint("n", i+1), catalogVersion: catalogVersions()[1], snapshots: map[int]snapshot{}})
	}
	for shard := range int(w.layout) {
		g := &group{w: w, shard: shard, state: engine.NewState(catalog.BuiltinKinds())}
		for i := range voters {
			g.voters = append(g.voters, w.nodes[(shard+i)%size])
		}
		w.groups = append(w.groups, g)
		w.every(tickEvery, g.tick)
	}
	for _, n := range w.nodes {
		w.start(n)
		w.every(tickEvery, func() {
			if n.running() {
				n.process.tick()
			}
		})
	}
}

func (w *world) start(n *node) {
	n.incarnations++
	p := &process{node: n, w: w, incarnation: n.incarnations, started: w.now}
	n.process, n.refuses = p, false
	p.ingress = ingress.New(ingress.Config{
		Node: n.name, Incarnation: p.incarnation, Layout: w.layout, AnswerWithin: answerWithin, Level: w.featureLevel,
		Connectors: map[string]services.Connector{"": p}, Metrics: w.metrics, Wake: p.wake,
	})
	p.frontEnd = ss7.NewFrontEnd(p.ingress, ss7.Config{
		PointCode: scpPointCode, Subsystems: []sccp.SSN{sccp.SSNCAP}, Registry: n, Wire: p, Spool: p.keep,
	})
	for _, g := range w.groups {
		if g.holds(n) {
			p.replicas = append(p.replicas, p.openReplica(g))
		}
	}
	n.link.up = false
	p.after(w.between(0, 300*ms), func() { w.connect(n) })
}

func (p *process) alive() bool { return p.process == p }

func (p *process) now() engine.Now {
	return engine.Now{Steady: p.w.now - p.started, Wall: wallStart.Add(p.w.now + p.skew)}
}

// do runs something in the process: now, or when it thaws, or never if it has died.
func (p *process) do(work func()) {
	switch {
	case !p.alive():
	case p.frozen:
		p.backlog = append(p.backlog, work)
	default:
		work()
	}
}

func (p *process) after(d time.Duration, work func()) { p.w.after(d, func() { p.do(work) }) }

// thaw lets the process go on. Its timers may come before or after the messages that have piled up.
func (p *process) thaw() {
	backlog := p.backlog
	p.frozen, p.backlog = false, nil
	if p.w.chance(0.5) {
		p.do(p.tick)
	}
	for _, work := range backlog {
		p.do(work)
	}
}

func (p *process) tick() {
	p.flush()
	for _, r := range p.replicas {
		r.tick()
	}
	p.forward()
}

func (p *process) wake() {
	if !p.flushing {
		p.flushing = true
		p.after(p.w.between(0, ms), func() { p.flushing = false; p.flush() })
	}
}

func (p *process) flush() {
	heartbeat, submissions := p.ingress.Flush(p.now())
	if heartbeat != nil {
		p.publishHeartbeat(heartbeat)
	}
	for _, g := range p.w.groups {
		for _, submission := range submissions[g.shard] {
			p.publishSubmission(g, submission)
		}
	}
	requests := p.requests
	p.requests = nil
	for _, r := range requests {
		switch {
		case len(r.Result) > 0:
			result := <-r.Result
			p.w.answered(result)
			r.done(result, true)
		case p.w.now >= r.expires:
			p.ingress.Withdraw(r.Request)
			r.done(nil, false)
		default:
			p.requests = append(p.requests, r)
		}
	}
}

func (p *process) ask(partition engine.Partition, input *pb.Input, done func(result []byte, answered bool)) {
	r, err := p.ingress.Ask(partition, input, p.now())
	p.w.check(err)
	// An impatient caller withdraws requests that may already be on their way.
	p.requests = append(p.requests, &request{r, p.w.now + pick(p.w, commandTimeout, 300*ms), done})
}

// keep takes a record to the node's disk, a little later.
func (p *process) keep(cdr *pb.CDR) {
	p.w.callOf(cdr.GetSetup()).keptAt = p.w.now
	p.records = append(p.records, cdr)
	if len(p.records) > 1 {
		return
	}
	p.after(p.w.between(0, spoolEvery), func() {
		entry := &pb.Spooled{}
		for _, cdr := range p.records {
			entry.Records = append(entry.Records, p.w.encode(cdr))
			p.w.callOf(cdr.GetSetup()).spooled = true
		}
		p.spool, p.records = append(p.spool, p.w.encode(entry)), nil
	})
}

// forward sends the spool's oldest entry until the shard has answered.
func (p *process) forward() {
	if p.forwarding || len(p.spool) == 0 {
		return
	}
	entry := decode[pb.Spooled](p.w, p.spool[0])
	entry.Spool, entry.Number, p.forwarding = 1, p.unspooled+1, true
	p.ask(engine.PartitionOf(p.name), &pb.Input{Body: &pb.Input_Spooled{Spooled: entry}}, func(_ []byte, answered bool) {
		p.forwarding = false
		if answered {
			p.spool = p.spool[1:]
			p.unspooled++
		}
	})
}
