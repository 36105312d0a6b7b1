package engine

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/tcap"
)

// move is one step of one call: its dialogue, its service, and the events that come of them.
type move struct {
	*dialogue.Dialogue // nil for a call that lingers

	x              *decision
	call           pb.PackedCall
	setup          pb.Setup
	pending        pb.Pending
	catalogVersion *CatalogVersion
	service        *catalog.Service
	tx             *serviceTx

	opening                    bool
	newRoute, newResourceRoute []byte
}

// newMove returns an empty move. A decision makes no more than one.
func (x *decision) newMove() *move {
	x.bench.move = move{x: x}
	return &x.bench.move
}

func (m *move) serve(catalogVersion *CatalogVersion, service *catalog.Service) {
	m.catalogVersion, m.service, m.tx = catalogVersion, service, m.x.begin(service.Kind)
	m.tx.move = m
}

// takeUp returns a call that is live or lingers, or else nil.
func (x *decision) takeUp(id DialogueID) (*move, error) {
	call := x.calls.get(x.partition, numbered(id))
	if call == nil {
		return nil, nil
	}
	x.bench.inCall, x.bench.inBegin = id, false
	m := x.newMove()
	err := cmp.Or(
		m.call.UnmarshalVTUnsafe(x.bench.copy(call.value())),
		m.setup.UnmarshalVTUnsafe(m.call.GetSetup()), m.pending.UnmarshalVTUnsafe(m.call.GetPending()),
	)
	if err != nil {
		return nil, err
	}
	catalogVersion, err := x.catalogVersion(m.setup.GetCatalogVersion())
	if err != nil {
		return nil, err
	}
	m.serve(catalogVersion, catalogVersion.Named(m.setup.GetService()))
	if !lingers(&m.call) && x.recovery < closing {
		m.Dialogue = &x.bench.dialogue
		if err := m.Resume(m.call.GetDialogue(), m.step()); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// resume takes up a call, or returns nil if its dialogue is not open.
func (x *decision) resume(id DialogueID) (*move, error) {
	m, err := x.takeUp(id)
	if m == nil || m.Dialogue == nil {
		return nil, err
	}
	return m, nil
}

// find takes up the call that a message belongs to, or returns nil.
func (x *decision) find(h tcap.Header) (*move, error) {
	id, ours := h.DTID.Uint32()
	m, err := x.resume(DialogueID(id).Call())
	if m == nil || !ours || !m.Knows(h) {
		return nil, err
	}
	return m, nil
}

func (x *decision) expire(id DialogueID) error {
	m, err := x.takeUp(id)
	if m == nil {
		return err
	}
	if wake := m.pending.GetWake(); wake != 0 && wake <= x.now.Steady.Milliseconds() {
		m.pending.Wake = 0
		m.hear(services.ExternalEvent{Cause: services.Wake})
	}
	if m.Dialogue != nil {
		m.Expire()
	}
	return m.finish()
}

func (x *decision) cancel(id DialogueID) error {
	m, err := x.resume(id)
	if m == nil {
		return err
	}
	m.Cancel()
	return m.finish()
}

func (m *move) step() dialogue.Step {
	return dialogue.Step{
		Now: m.x.now.Steady, Wall: m.x.now.Wall, Age: m.x.age, Outages: m.x.outages(), Service: m.react,
		Policy: &m.service.Policy, Profile: &m.catalogVersion.SwitchNamed(m.setup.GetProfile()).Profile,
	}
}

func (m *move) react(event dialogue.Event) dialogue.Instruction {
	over, isOver := event.(dialogue.Over)
	if isOver {
		m.pending.Record, m.tx.billed = newCDR(&m.setup, over), false
	}
	if m.x.recovery >= abandoning || m.x.recovery == releasing && !isOver {
		return nil
	}
	return m.service.Logic.React(m.tx, m.serviceCall(), event)
}

func (m *move) serviceCall() services.Call {
	setup := &m.setup
	return services.Call{
		ID: CallID(m.x.partition, m.call.GetSerial()), Handle: handleOf(&m.call), Direction: dialogue.Direction(setup.GetDirection()),
		Calling: services.Number(setup.GetCalling()), Called: services.Number(setup.GetCalled()), Redirecting: services.Number(setup.GetRedirecting()),
	}
}

// follow sends later replies the way that this message came. The SCCP addresses stay those of the Begin.
func (m *move) follow(h tcap.Header, route []byte) error {
	before, next := m.call.GetRoute(), &m.newRoute
	if id, _ := h.DTID.Uint32(); id != m.call.GetDialogueId() {
		before, next = m.call.GetResourceRoute(), &m.newResourceRoute
	}
	if bytes.Equal(route, before) {
		return nil
	}
	var old, came pb.Route
	err := cmp.Or(old.UnmarshalVTUnsafe(before), came.UnmarshalVTUnsafe(route))
	if err != nil || came.GetNode() == old.GetNode() && came.GetIncarnation() == old.GetIncarnation() && came.GetAssociation() == old.GetAssociation() {
		return err
	}
	came.Sls, came.SwitchAddress, came.OwnAddress = old.GetSls(), old.GetSwitchAddress(), old.GetOwnAddress()
	*next, err = came.MarshalVT()
	return err
}

// finish writes the step down.
func (m *move) finish() (err error) {
	var out dialogue.Outcome
	if m.Dialogue != nil {
		if m.x.recovery != noRecovery {
			m.Instruct(dialogue.Release{Ending: dialogue.Failed})
		}
		out, err = m.Finish()
	}
	if m.x.recovery >= abandoning && out.State == nil {
		m.settleAbandoned()
	}
	if err := errors.Join(err, m.tx.err); err != nil {
		return err
	}
	if out.Fault != nil {
		m.x.metrics.Report(metrics.DialogueFault, fmt.Errorf("call %v: %w", CallID(m.x.partition, m.call.GetSerial()), out.Fault))
	}
	for _, message := range out.ToResource {
		err = errors.Join(err, m.send(newer(m.newResourceRoute, m.call.GetResourceRoute()), message))
	}
	for _, message := range out.ToSwitch {
		err = errors.Join(err, m.send(newer(m.newRoute, m.call.GetRoute()), message))
	}
	cdr := m.dueRecord()
	if err = errors.Join(err, m.store(out)); cdr != nil {
		err = errors.Join(err, m.x.record(m.call.GetSerial(), cdr))
	}
	if out.State == nil && m.pending.GetWake() == 0 && m.abandon() {
		err = errors.Join(err, errLeftover)
	}
	return err
}

// dueRecord returns the call's CDR, once nothing more can be added to it.
func (m *move) dueRecord() *pb.CDR {
	cdr, bill := m.pending.GetRecord(), &m.tx.bill
	if cdr == nil || !m.tx.billed && m.pending.GetWake() != 0 {
		return nil
	}
	if m.pending.Record = nil; m.tx.billed {
		cdr.Account, cdr.Tariff, cdr.Charge, cdr.Note = string(bill.Account), bill.Tariff, int64(bill.Charge), bill.Note
	}
	return cdr
}

func (m *move) store(out dialogue.Outcome) error {
	id, deadline, wake := m.call.GetDialogueId(), out.Deadline.Milliseconds(), m.pending.GetWake()
	if wake != 0 && (out.State == nil || wake < deadline) {
		deadline = wake
	}
	b := &m.x.bench
	var pending []byte
	if p := &m.pending; p.GetBegin() != nil || wake != 0 || p.GetRequestOrigin() != "" {
		pending = b.pack(p)
	}
	switch closed := out.State == nil && wake == 0; {
	case closed && m.opening:
		return nil
	case closed:
		return m.x.emitNumber(pb.FactCallClosed, uint64(id))
	case m.opening:
		m.call.Setup, m.call.Dialogue, m.call.Deadline, m.call.Pending = b.pack(&m.setup), out.State, deadline, pending
		return m.x.emitMessage(pb.FactCallBegan, &m.call)
	default:
		b.moved = pb.PackedCallMoved{
			DialogueId: id, Dialogue: out.State, Deadline: deadline, Pending: pending, Route: m.newRoute, ResourceRoute: m.newResourceRoute,
		}
		return m.x.emitMessage(pb.FactCallMoved, &b.moved)
	}
}

// send marks a call's first reply as the answer to its Begin, which the edge is timing.
func (m *move) send(route []byte, message tcap.Message) error {
	effect := m.x.newEffect(effectLife)
	effect.DialogueId, effect.FallbackUntil = m.call.GetDialogueId(), m.pending.GetFallbackUntil()
	if begin := m.pending.GetBegin(); begin != nil {
		effect.Answers = m.x.bench.pack(begin)
	}
	m.pending.Begin, m.pending.FallbackUntil = nil, 0
	return m.x.send(effect, route, message)
}
