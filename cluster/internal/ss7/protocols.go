package ss7

import (
	"errors"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/stack/tcap"
)

// capVoice covers CAP phases 1 to 4 and INAP CS-1. It is zero, since sessions were stored before they named a protocol.
const capVoice engine.ProtocolID = 0

// The dialogues of one call share a session ID, so the engine must leave as many bits free as they use.
var _ [engine.SubIDBits]struct{} = [dialogue.AssistBits]struct{}{}

var errCatalogChanged = errors.New("the catalog changed a new call's service on its way to the shard")

// Protocols implements engine.Protocols for TCAP.
type Protocols struct {
	// The message that Peek read last. It is empty if the network returned it, or if it is damaged.
	signal  pb.PackedSignal
	message tcap.Message
	damage  error

	voice   voice
	encoded []byte // a reply that belongs to no session
}

// NewProtocols returns the protocols for one replica of a shard. Nil data is empty.
func NewProtocols(data Data) *Protocols {
	p := &Protocols{}
	p.voice.tx.world.data = data
	p.voice.service = p.voice.react
	return p
}

// Protocol implements engine.Protocols.
func (p *Protocols) Protocol(id engine.ProtocolID) engine.Protocol {
	if id == capVoice {
		return &p.voice
	}
	return nil
}

// Peek implements engine.Protocols. The trace gets no collected digits, which may be a PIN, and no damaged component,
// which may hold some. A message that cannot be read cannot be masked either, so the trace gets none of it.
func (p *Protocols) Peek(signal []byte) (traced []byte, err error) {
	p.signal, p.message, p.damage = pb.PackedSignal{}, tcap.Message{}, nil
	if err := p.signal.UnmarshalVTUnsafe(signal); err != nil {
		return nil, err
	}
	var route pb.Route // decoded only to keep a damaged one out of the log
	if err := route.UnmarshalVTUnsafe(p.signal.GetRoute()); err != nil {
		return nil, err
	}
	if !p.signal.GetReturned() {
		p.message, p.damage = tcap.Decode(p.signal.GetTcap())
	}
	message, masked := dialogue.Masked(p.message)
	switch {
	case masked || message.BadComponent != nil:
		encoded, _ := message.Append(nil) // if it cannot be encoded again, the trace has no bytes
		return (&pb.PackedSignal{Route: p.signal.GetRoute(), Tcap: encoded}).MarshalVT()
	case p.damage != nil:
		return nil, nil //nolint:nilerr // Receive deals with the damage
	default:
		return signal, nil
	}
}

// Receive implements engine.Protocols.
func (p *Protocols) Receive(x *engine.Decision) error {
	switch {
	case p.signal.GetReturned():
		return p.receiveReturned(x)
	case p.damage != nil:
		return p.receiveDamaged(x)
	case p.message.Type == tcap.Begin:
		return p.receiveBegin(x)
	default:
		return p.receiveInDialogue(x)
	}
}

// SessionOf returns the session of one of our transaction IDs. It reports false for an ID that cannot be ours.
func SessionOf(ours tcap.ID) (engine.SessionID, bool) {
	id, ok := ours.Uint32()
	return engine.SessionID(dialogue.ID(id).Call()), ok
}

// find loads the session that a message belongs to, or returns nil.
func (p *Protocols) find(x *engine.Decision, h tcap.Header) (*engine.Session, error) {
	id, ours := SessionOf(h.DTID)
	s, err := x.Load(id)
	if s == nil || !ours || !p.voice.dialogue.Knows(h) {
		return nil, err
	}
	return s, nil
}

// receiveInDialogue takes a Continue, an End or an Abort.
func (p *Protocols) receiveInDialogue(x *engine.Decision) error {
	header := tcap.Header{Type: p.message.Type, OTID: p.message.OTID, DTID: p.message.DTID}
	s, err := p.find(x, header)
	if err != nil {
		return err
	}
	if s == nil {
		x.Metrics().Count(metrics.UnknownDialogue)
		if header.Type != tcap.Continue {
			return nil
		}
		named, _ := SessionOf(header.DTID)
		return p.reject(x, named, tcap.NewPAbort(header.OTID, tcap.UnrecognizedTransactionID))
	}
	from := engine.Initiator
	if id, _ := header.DTID.Uint32(); engine.SessionID(id) != s.ID() {
		from = engine.Resource
	}
	if err := updateRoute(s, from, p.signal.GetRoute()); err != nil {
		return err
	}
	p.voice.dialogue.Receive(p.message)
	reportDamage(x.Metrics(), s.Setup().GetSwitchPointCode(), p.voice.dialogue.Damage())
	return s.Finish()
}

// receiveReturned takes a message of ours that the network could not deliver.
func (p *Protocols) receiveReturned(x *engine.Decision) error {
	header, _ := tcap.Peek(p.signal.GetTcap()) // a returned segment is cut short, but has its IDs
	id, _ := header.OTID.Uint32()
	s, err := x.Load(engine.SessionID(dialogue.ID(id).Call()))
	if s == nil {
		return err
	}
	p.voice.dialogue.Returned(dialogue.ID(id))
	return s.Finish()
}

func (p *Protocols) receiveDamaged(x *engine.Decision) error {
	x.Metrics().Report(metrics.BadTCAP, p.damage)
	header, reply, answerable := answerDamage(p.damage)
	if answerable {
		if err := p.reject(x, 0, reply); err != nil {
			return err
		}
	}
	s, err := p.find(x, header)
	if s == nil {
		return err
	}
	p.voice.dialogue.Damaged(header)
	return s.Finish()
}

// answerDamage returns what could be read of a damaged message, and the standard's answer if it has one.
func answerDamage(cause error) (header tcap.Header, reply tcap.Message, answerable bool) {
	if e, ok := errors.AsType[*tcap.TransactionError](cause); ok {
		reply, answerable = e.Reply()
		return e.Header, reply, answerable
	}
	if e, ok := errors.AsType[*tcap.DialogueError](cause); ok {
		reply, answerable = e.Reply()
		return e.Header, reply, answerable
	}
	return header, reply, false
}

func (p *Protocols) receiveBegin(x *engine.Decision) error {
	if x.Recovery() == engine.Closing {
		return p.abortBegin(x)
	}
	catalog, err := x.Admit()
	if err != nil {
		return err
	}
	var route pb.Route
	if err := route.UnmarshalVTUnsafe(p.signal.GetRoute()); err != nil {
		return err
	}
	a, refusal := Admit(catalog.(*catalogs.Parsed), p.voice.tx.world.data, &route, p.message, x.Arrived())
	if refusal != nil {
		reportRefusal(x.Metrics(), route.GetSwitchPointCode(), refusal)
		return p.answer(x, refusal.Reply)
	}
	a.Level = x.Level()
	switch {
	case a.Assists != nil:
		return p.assist(x, a)
	case a.Service == nil:
		return p.answer(x, a.Unknown())
	case x.Recovery() != engine.NoRecovery:
		return p.fallBack(x, a, engine.FailedNote)
	case a.Partition() != x.Partition():
		// The edge admitted the call by another version of the catalog. In this one, its rows are elsewhere.
		x.Metrics().Report(metrics.Fallback, errCatalogChanged)
		return p.fallBack(x, a, "")
	}
	s, err := x.Open(capVoice, p.signal.GetRoute())
	if err != nil {
		return err
	}
	p.voice.start(s, a)
	return s.Finish()
}

// assist joins an external SRF's Begin to the call that it names.
func (p *Protocols) assist(x *engine.Decision, a *Admission) error {
	s, err := x.Load(engine.SessionID(*a.Assists))
	if err != nil {
		return err
	}
	if s != nil {
		// The call's own catalog says who may join it.
		if refusal := a.screenSender(catalogOf(s), p.voice.entry); refusal != nil {
			reportRefusal(x.Metrics(), a.pointCode, refusal)
			return p.answer(x, refusal.Reply)
		}
	}
	if s == nil || !p.voice.dialogue.Assist(a.Opening) {
		x.Metrics().Count(metrics.UnknownDialogue)
		return p.answer(x, a.Unknown())
	}
	s.SetRoute(engine.Resource, p.signal.GetRoute())
	return s.Finish()
}

func (p *Protocols) fallBack(x *engine.Decision, a *Admission, note string) error {
	reply, cdr, err := a.fallBack(&p.voice.dialogue, x.Arrived())
	if err != nil {
		return err
	}
	cdr.Note = note
	if err := x.Record(cdr); err != nil {
		return err
	}
	return p.answer(x, reply)
}

// abortBegin answers a Begin that cannot even be given its fallback, and records what little is known of it.
func (p *Protocols) abortBegin(x *engine.Decision) error {
	began := x.Arrived().UnixMilli()
	cdr := &pb.CDR{Setup: &pb.Setup{Began: began}, Ended: began, Ending: string(dialogue.Failed), Note: engine.FailedNote}
	if err := x.Record(cdr); err != nil {
		return err
	}
	return p.answer(x, tcap.NewPAbort(p.message.OTID, tcap.ResourceLimitation))
}

func (p *Protocols) answer(x *engine.Decision, reply tcap.Message) (err error) {
	if p.encoded, err = reply.Append(p.encoded[:0]); err != nil {
		return err
	}
	return x.Answer(p.signal.GetRoute(), p.encoded)
}

func (p *Protocols) reject(x *engine.Decision, named engine.SessionID, reply tcap.Message) (err error) {
	if p.encoded, err = reply.Append(p.encoded[:0]); err != nil {
		return err
	}
	return x.Reject(named, p.signal.GetRoute(), p.encoded)
}
