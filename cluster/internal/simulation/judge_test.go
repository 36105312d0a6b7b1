package simulation

import (
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// judge watches the log and the outside, and holds each to the other while a history runs.
type judge struct {
	messages map[messageName][]*message
	// effects are those in the log, by their bytes.
	effects          map[string]bool
	queuedAt         map[string]time.Duration
	externalRequests map[string]*call
	calls            map[uint32]*call // by dialogue ID
	shards           map[*group]*shardBooks
	stamps           map[batchName]stamp
}

type shardBooks struct {
	position *pb.Position
	version  uint64

	last      stamp
	outages   []span // from one leader's last batch to the next one's first
	wallJumps []time.Duration
}

// stamp is when a batch was decided, and how far out its leader's wall clock was.
type stamp struct{ at, skew time.Duration }

type batchName struct {
	group                 *group
	leaderEpoch, sequence uint64
}

func nameOfBatch(g *group, at *pb.Position) batchName {
	return batchName{g, at.GetLeaderEpoch(), at.GetSequence()}
}

type span struct{ from, until time.Duration }

func newJudge() judge {
	return judge{
		messages: map[messageName][]*message{}, effects: map[string]bool{}, queuedAt: map[string]time.Duration{}, externalRequests: map[string]*call{}, calls: map[uint32]*call{},
		shards: map[*group]*shardBooks{}, stamps: map[batchName]stamp{},
	}
}

// evidence is what the judge knows of one call.
type evidence struct {
	messages []*message
	replies  []*reply // that the SSP has had
	version  uint64   // of the catalog, when the log began the call
	group    *group
	keptAt   time.Duration // when an edge gave its record to the spool
	spooled  bool
	doneAt   time.Duration // at the SSP

	versionAtBegin uint64
	creditAtBegin  services.Money // in top-ups that had been acknowledged

	// ownReplyLost means that a link went down under an answer which the edge gave without the log.
	ownReplyLost bool

	cdr     *pb.CDR
	settled time.Duration
}

// message is one that the SSP has sent.
type message struct {
	name      messageName
	sent      time.Duration
	reader    *process // nil if no node read it
	committed bool
	loggedAt  time.Duration
	answer    bool // it left as the call was answered
	// unread is how long it lay in the socket of a frozen node, which cannot know that it did.
	unread time.Duration
}

// messageName tells a message from others without its digits, which the log masks.
type messageName struct {
	kind       tcap.Type
	otid, dtid tcap.ID
	components string
}

func nameOf(m tcap.Message) messageName {
	var components []byte
	for _, c := range m.Components {
		code, _ := c.Code.Local()
		components = fmt.Appendf(components, " %v#%d:%d", c.Kind, c.InvokeID.Value, code)
	}
	return messageName{m.Type, m.OTID, m.DTID, string(components)}
}

func (n messageName) String() string {
	return fmt.Sprintf("%v %v>%v%s", n.kind, n.otid, n.dtid, n.components)
}

// reply is a message that an edge has sent.
type reply struct {
	tcap.Message
	bytes  string
	sender *process
	sent   time.Duration
	logged bool // or else it is the edge's own
	// excused means that it repeats or contradicts another reply, within the stated limits.
	excused limit
}

func (r *reply) grants() bool {
	return slices.ContainsFunc(r.Components, func(c tcap.Component) bool {
		code, _ := c.Code.Local()
		return c.Kind == tcap.Invoke && camel.Opcode(code) == camel.OpApplyCharging
	})
}

func (w *world) said(c *call, m tcap.Message) *message {
	sent := &message{name: nameOf(m), sent: w.now, answer: c.answered == w.now}
	c.messages = append(c.messages, sent)
	w.judge.messages[sent.name] = append(w.judge.messages[sent.name], sent)
	return sent
}

// handedOver sees a reply leave an edge. An edge may end a dialogue by itself, but never continue one.
func (w *world) handedOver(p *process, data []byte) *reply {
	m, err := tcap.Decode(data)
	w.check(err)
	r := &reply{Message: m, bytes: string(data), sender: p, sent: w.now, logged: w.judge.effects[string(data)]}
	if !r.logged && m.Type == tcap.Continue {
		w.failf(1, "%v sent %v, which is not in the log", p, nameOf(m))
	}
	return r
}

func (w *world) answered(result []byte) {
	if len(result) > 0 && !w.judge.effects[string(result)] {
		w.failf(1, "a client has a result that is not in the log")
	}
}

// heard sees a reply reach the SSP.
func (w *world) heard(c *call, r *reply) {
	for _, earlier := range c.replies {
		first, second := earlier, r
		if second.sent < first.sent {
			first, second = second, first
		}
		switch {
		case r.PAbort || r.DTID != earlier.DTID:
		case r.logged && earlier.logged && r.bytes == earlier.bytes:
			r.excused = replyRepeated
			if first.sender == second.sender || !w.wentUnheard(first, second.sent) {
				w.failf(3, "%v had %v from %v and again from %v", c, nameOf(r.Message), first.sender, second.sender)
			}
		case first.logged && !second.logged:
			r.excused = answeredTwice
			if second.sender.takenForDead < c.began {
				w.failf(2, "%v had the fallback from %v after the shard's reply from %v", c, second.sender, first.sender)
			}
		}
	}
	c.replies = append(c.replies, r)
}

// wentUnheard reports whether a reply's sender had a fault before the log can have had its confirmation.
func (w *world) wentUnheard(r *reply, until time.Duration) bool {
	return slices.ContainsFunc(r.sender.faults, func(fault span) bool {
		overlaps := fault.until >= r.sent && fault.from <= until
		return overlaps && w.explainsWait(r.sent, max(r.sent, fault.from), w.callWith(r.DTID).group, r.sender.node)
	})
}

// committed sees a batch take effect.
func (w *world) committed(g *group, batch *pb.Batch) {
	books := w.judge.shards[g]
	if books == nil {
		books = &shardBooks{}
		w.judge.shards[g] = books
	}
	at, before := batch.GetPosition(), books.position
	if at.GetLeaderEpoch() < before.GetLeaderEpoch() || at.GetLogTime() < before.GetLogTime() || at.GetLogTime() > w.now.Milliseconds() {
		w.failf(2, "%v went from %v to %v", g, before, at)
	}
	books.note(at, w.judge.stamps[nameOfBatch(g, at)])
	taken := false
	var externalRequests []*pb.ExternalRequest
	for _, event := range batch.GetEvents() {
		switch fact := event.GetFact().(type) {
		case *pb.Event_InputTaken:
			taken = true
			w.taken(fact.InputTaken)
		case *pb.Event_EffectQueued:
			effect := fact.EffectQueued
			w.judge.effects[string(effect.GetSignal().GetTcap())+string(effect.GetResult())] = true
			w.judge.queuedAt[string(effect.GetSignal().GetTcap())] = w.now
			externalRequests = append(externalRequests, effect.GetExternalRequest())
			w.tracef("%v queues effect %d/%d", g, event.GetPartition(), effect.GetNumber())
		case *pb.Event_CatalogAdopted:
			books.version = fact.CatalogAdopted.GetVersion()
		case *pb.Event_CatalogRetired:
			w.count("catalog: versions retired", g)
		case *pb.Event_CallBegan:
			c := w.callOf(fact.CallBegan.GetSetup())
			c.version, w.judge.calls[fact.CallBegan.GetDialogueId()] = books.version, c
		case *pb.Event_CallMoved, *pb.Event_CallClosed:
			if !taken {
				w.counts["log: timers fired"]++
			}
		case *pb.Event_SpoolRead:
			w.counts["spool: entries logged"]++
		case *pb.Event_CallRecorded:
			w.recorded(fact.CallRecorded, books.version)
		}
	}
	for _, externalRequest := range externalRequests { // a call's first external request comes before its CallBegan
		w.judge.externalRequests[string(externalRequest.GetRequest())] = w.judge.calls[uint32(externalRequest.GetHandle())]
	}
}

func (b *shardBooks) note(at *pb.Position, next stamp) {
	if b.position != nil && b.position.GetLeaderEpoch() != at.GetLeaderEpoch() {
		b.outages = append(b.outages, span{b.last.at, next.at})
	}
	if next.skew != b.last.skew {
		b.wallJumps = append(b.wallJumps, next.at)
	}
	b.position, b.last = at, next
}

func (w *world) taken(input *pb.InputTaken) {
	if input.GetSignal() == nil {
		return
	}
	decoded, err := tcap.Decode(input.GetSignal().GetTcap())
	w.check(err)
	name, mark := nameOf(decoded), input.GetSequence()
	w.tracef("the log takes %v", name)
	sent := w.judge.messages[name]
	i := slices.IndexFunc(sent, func(m *message) bool {
		return !m.committed && m.reader != nil && m.reader.name == mark.GetNode() && m.reader.incarnation == mark.GetIncarnation()
	})
	if i < 0 {
		w.failf(3, "the log has %v more often than the switch sent it", name)
		return
	}
	m := sent[i]
	m.committed, m.loggedAt = true, w.now
}

func (w *world) recorded(cdr *pb.CDR, version uint64) {
	c := w.callOf(cdr.GetSetup())
	w.tracef("%v is recorded: %v", c, cdr)
	if c.cdr != nil {
		w.failf(3, "%v has a second CDR", c)
	}
	c.cdr, c.settled = cdr, w.now
	if c.version != 0 && c.version < version && cdr.GetCharge() > 0 {
		w.counts["catalog: calls charged by an older version"]++
	}
}

// checkCredit holds the time that the SSP has been granted against the money that was ever put in.
func (w *world) checkCredit(a *account) {
	var spoken services.Money
	for _, c := range w.network.calls {
		switch {
		case c.account != a:
		case c.cdr != nil:
			spoken += services.Money(c.cdr.GetCharge())
		default:
			spoken += price(c.version, c.Record().Granted)
		}
	}
	if spoken > a.asked {
		w.failf(4, "account %s has %v charged or granted, and had only %v", a.number, spoken, a.asked)
	}
}
