package edge

import (
	"cmp"
	"errors"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// rememberedReplies is how many of a shard's latest effects an edge knows to be done, at the least. It
// need only cover those whose confirmation is not yet in the log, and none are added while the log stands still.
const rememberedReplies = 32768

// replies keeps an effect from being sent twice.
type replies struct {
	layout  engine.Layout
	done    []recentRefs // by shard
	writing map[pb.Ref]bool
	// declined keeps a late copy of an offer from being taken up after all, when another edge has had the next.
	declined recent[pb.Ref, offer]
	// postponed has the time from which a reply in another edge's place has waited.
	postponed recent[pb.Ref, time.Duration]
}

// offer is one leader's attempt to have an effect sent.
type offer struct {
	epoch   uint64
	attempt uint32
}

func newReplies(layout engine.Layout) replies {
	r := replies{
		layout: layout, writing: map[pb.Ref]bool{},
		declined: recent[pb.Ref, offer]{size: rememberedReplies}, postponed: recent[pb.Ref, time.Duration]{size: rememberedReplies},
	}
	for range layout {
		r.done = append(r.done, recentRefs{size: rememberedReplies})
	}
	return r
}

func (r *replies) remember(effect pb.Ref) {
	r.done[r.layout.Shard(effect.Partition())].add(effect)
}

func (r *replies) isDone(effect pb.Ref) bool {
	return r.done[r.layout.Shard(effect.Partition())].has(effect)
}

func (e *Edge) dispatch(d *pb.Dispatch, now engine.Now) {
	var effect pb.PackedEffect
	var answers pb.InputSequence
	if !e.readable(effect.UnmarshalVTUnsafe(d.GetEffect()), answers.UnmarshalVTUnsafe(effect.GetAnswers())) {
		return
	}
	p := engine.Partition(d.GetPartition())
	id, input := pb.RefOf(p, effect.GetNumber()), pb.RefOf(p, answers.GetNumber())
	ours := answers.GetNode() == e.Node && answers.GetIncarnation() == e.Incarnation

	b := e.begins.waiting[input]
	if ours && b != nil {
		b.reply = id
	}

	switch {
	case e.replies.writing[id]:
	case e.replies.isDone(id):
		e.Metrics.Count(metrics.ReplyRepeated)
		e.confirm(id)
	case e.hasDeclined(d, id):
		e.decline(d, id)
	case effect.GetExternalRequest() != nil:
		e.carry(d, id, effect.GetExternalRequest())
	case effect.GetSignal() == nil:
		if ours {
			e.answerRequest(input, effect.GetResult())
		}
		e.confirm(id)
	case d.GetRepeat() && !ours && now.Steady < e.caughtUpAt: // the leader will ask again
	case ours && e.begins.fellBack.has(input):
		// The switch has had the fallback, so the call that the shard began must not go on.
		e.Metrics.Count(metrics.ReplyRefused)
		e.submit(id.Partition(), &pb.Input{Body: &pb.Input_RefusedDialogue{RefusedDialogue: effect.GetDialogueId()}}, maxInputs, now)
		e.confirm(id)
	case ours && b != nil:
		if !b.answered {
			e.Metrics.Replied(b.wall)
		}
		b.answered = true
		e.write(d, id, effect.GetSignal(), b, now.Steady)
	default:
		e.write(d, id, effect.GetSignal(), nil, now.Steady)
	}
}

// readable counts a part of a delivery that did not decode. Its effect will expire.
func (e *Edge) readable(errs ...error) bool {
	err := cmp.Or(errs...)
	if err != nil {
		e.Metrics.Report(metrics.BusFault, err)
	}
	return err == nil
}

// write sends an effect, and tells its leader how that went once the kernel has it or never will. The Begin
// that it answers may be nil.
func (e *Edge) write(d *pb.Dispatch, id pb.Ref, encoded []byte, answers *begin, now time.Duration) {
	var signal pb.PackedSignal
	var route pb.Route
	if !e.readable(signal.UnmarshalVTUnsafe(encoded), route.UnmarshalVTUnsafe(signal.GetRoute())) {
		return
	}
	if !e.reaches(&route, d.GetLastResort()) {
		e.decline(d, id)
		return
	}
	standIn := route.GetNode() != e.Node
	if standIn && e.postpones(id, now) {
		return
	}
	err := e.sendTCAP(&route, signal.GetTcap(), func(err error) {
		defer e.recovered("a reply's receipt", nil)
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.replies.writing, id)
		if err != nil {
			e.decline(d, id)
			return
		}
		if standIn {
			e.standIns.add(id, e.flushedAt)
		}
		if answers != nil {
			delete(e.begins.waiting, answers.ref)
		}
		e.confirm(id)
	})
	switch {
	case err == nil:
		e.replies.writing[id] = true
	case errors.Is(err, m3ua.ErrQueueFull): // it stays with us, and the leader will ask again
	default:
		e.decline(d, id)
	}
}

func (e *Edge) epochOf(effect pb.Ref) uint64 {
	return e.uplinks[e.Layout.Shard(effect.Partition())].epoch
}

func (e *Edge) hasDeclined(d *pb.Dispatch, effect pb.Ref) bool {
	last, declined := e.replies.declined.get(effect)
	return declined && last.epoch == e.epochOf(effect) && d.GetAttempt() <= last.attempt
}

func (e *Edge) decline(d *pb.Dispatch, effect pb.Ref) {
	if !e.hasDeclined(d, effect) {
		e.replies.declined.put(effect, offer{e.epochOf(effect), d.GetAttempt()})
	}
	e.externalEvent().Declined = append(e.externalEvent().Declined, &pb.Decline{Effect: uint64(effect), Attempt: d.GetAttempt()})
}

func (e *Edge) confirm(effect pb.Ref) {
	e.replies.remember(effect)
	e.externalEvent().Done = append(e.externalEvent().Done, uint64(effect))
}

// reaches reports whether this edge has a way to a switch. As a last resort it need not be a known one.
func (e *Edge) reaches(route *pb.Route, lastResort bool) bool {
	if e.Wire.Alive(e.association(route)) {
		return true
	}
	reach := e.Wire.Reach(m3ua.PointCode(route.GetSwitchPointCode()))
	return reach == m3ua.Known || lastResort && reach == m3ua.Possible
}

// association returns the one that a route came by, if that was one of this process's.
func (e *Edge) association(route *pb.Route) m3ua.AssociationID {
	if route.GetNode() != e.Node || route.GetIncarnation() != e.Incarnation {
		return 0
	}
	return m3ua.AssociationID(route.GetAssociation())
}

// say sends a message of the edge's own, once.
func (e *Edge) say(route *pb.Route, message tcap.Message) {
	var err error
	if e.tcap, err = message.Append(e.tcap[:0]); err == nil {
		err = e.sendTCAP(route, e.tcap, nil)
	}
	if err != nil {
		e.Metrics.Report(metrics.ReplyUnsendable, err)
	}
}

// sendTCAP calls done when the last segment has been written: one association writes in order, and
// writes nothing after a loss.
func (e *Edge) sendTCAP(route *pb.Route, data []byte, done func(error)) error {
	called, errCalled := sccp.ParseAddress(route.GetSwitchAddress())
	calling, errCalling := sccp.ParseAddress(route.GetOwnAddress())
	unit := sccp.Unitdata{Called: called, Calling: calling, Class: sccp.Class1, ReturnOnError: true, Data: data}
	var room [1]sccp.Message
	messages, err := unit.Split(room[:0], e.segments.nextReference())
	if err := errors.Join(errCalled, errCalling, err); err != nil {
		return err
	}
	to := arrival{e.association(route), m3ua.PointCode(route.GetSwitchPointCode()), uint8(route.GetNetworkIndicator()), uint8(route.GetSls())}
	for _, m := range messages[:len(messages)-1] {
		if err := e.transmit(to, m, nil); err != nil {
			return err
		}
	}
	return e.transmit(to, messages[len(messages)-1], done)
}

func (e *Edge) sendSCCP(to arrival, m sccp.Message) {
	if err := e.transmit(to, m, nil); err != nil {
		e.Metrics.Report(metrics.ReplyUnsendable, err)
	}
}

func (e *Edge) transmit(to arrival, m sccp.Message, done func(error)) (err error) {
	if e.sccp, err = m.Append(e.sccp[:0]); err != nil {
		return err
	}
	return e.Wire.SendTracked(to.association, m3ua.ProtocolData{
		OPC: e.PointCode, DPC: to.opc, SI: serviceSCCP, NI: to.ni, SLS: to.sls, Data: e.sccp,
	}, done)
}
