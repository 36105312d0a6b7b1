package edge

import (
	"errors"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// rememberedReplies is how many of a shard's latest effects an edge knows to be done, at the least. It
// need only cover those whose confirmation is not yet in the log, and none are added while the log stands still.
const rememberedReplies = 32768

// replies keeps an effect from being sent twice.
type replies struct {
	layout  core.Layout
	done    []recent[ref, struct{}] // by shard
	writing map[ref]bool
	// declined keeps a late copy of an offer from being taken up after all, when another edge has had the next.
	declined recent[ref, offer]
}

// offer is one leader's attempt to have an effect sent.
type offer struct {
	epoch   uint64
	attempt uint32
}

func newReplies(layout core.Layout) replies {
	r := replies{layout: layout, writing: map[ref]bool{}, declined: recent[ref, offer]{size: rememberedReplies}}
	for range layout {
		r.done = append(r.done, recent[ref, struct{}]{size: rememberedReplies})
	}
	return r
}

func (r *replies) remember(effect ref) {
	r.done[r.layout.Shard(effect.partition)].put(effect, struct{}{})
}

func (r *replies) isDone(effect ref) bool {
	_, done := r.done[r.layout.Shard(effect.partition)].get(effect)
	return done
}

func (e *Edge) dispatch(d *pb.Dispatch, now core.Now) {
	effect := d.GetEffect()
	id := ref{core.Partition(d.GetPartition()), effect.GetNumber()}
	input := ref{id.partition, effect.GetAnswers().GetNumber()}
	ours := effect.GetAnswers().GetNode() == e.Node && effect.GetAnswers().GetRun() == e.Run
	_, fellBack := e.begins.fellBack.get(input)

	switch b := e.begins.waiting[input]; {
	case e.replies.writing[id]:
	case e.replies.isDone(id):
		e.Tally.Count(tally.ReplyRepeated)
		e.confirm(id)
	case e.hasDeclined(d, id):
		e.decline(d, id)
	case effect.GetErrand() != nil:
		e.carry(d, id)
	case effect.GetSignal() == nil:
		if ours {
			e.answerRequest(input, effect.GetResult())
		}
		e.confirm(id)
	case d.GetRepeat() && !ours && now.Steady < e.caughtUpAt: // the leader will ask again
	case ours && fellBack:
		// The switch has had the fallback, so the call that the shard began must not go on.
		e.Tally.Count(tally.ReplyRefused)
		e.submit(id.partition, &pb.Input{Body: &pb.Input_RefusedDialogue{RefusedDialogue: effect.GetDialogueId()}}, maxInputs, now)
		e.confirm(id)
	case ours && b != nil:
		if !b.answered {
			e.Tally.Replied(b.wall)
		}
		b.answered = true
		e.write(d, id, func() { delete(e.begins.waiting, input) })
	default:
		e.write(d, id, func() {})
	}
}

// write sends an effect, and tells its leader how that went once the kernel has it or never will.
func (e *Edge) write(d *pb.Dispatch, id ref, sent func()) {
	signal := d.GetEffect().GetSignal()
	if !e.reaches(signal.GetRoute(), d.GetLastResort()) {
		e.decline(d, id)
		return
	}
	err := e.sendTCAP(signal.GetRoute(), signal.GetTcap(), func(err error) {
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.replies.writing, id)
		if err != nil {
			e.decline(d, id)
			return
		}
		if signal.GetRoute().GetNode() != e.Node {
			e.standIns.add(id, e.flushedAt)
		}
		sent()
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

func (e *Edge) epochOf(effect ref) uint64 { return e.uplinks[e.Layout.Shard(effect.partition)].epoch }

func (e *Edge) hasDeclined(d *pb.Dispatch, effect ref) bool {
	last, declined := e.replies.declined.get(effect)
	return declined && last.epoch == e.epochOf(effect) && d.GetAttempt() <= last.attempt
}

func (e *Edge) decline(d *pb.Dispatch, effect ref) {
	if !e.hasDeclined(d, effect) {
		e.replies.declined.put(effect, offer{e.epochOf(effect), d.GetAttempt()})
	}
	e.news().Declined = append(e.news().Declined, &pb.Decline{Effect: effect.wire(), Attempt: d.GetAttempt()})
}

func (e *Edge) confirm(effect ref) {
	e.replies.remember(effect)
	e.news().Done = append(e.news().Done, effect.wire())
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
	if route.GetNode() != e.Node || route.GetRun() != e.Run {
		return 0
	}
	return m3ua.AssociationID(route.GetAssociation())
}

// say sends a message of the edge's own, once.
func (e *Edge) say(route *pb.Route, message tcap.Message) {
	encoded, err := message.Append(nil)
	if err == nil {
		err = e.sendTCAP(route, encoded, nil)
	}
	if err != nil {
		e.Tally.Report(tally.ReplyUnsendable, err)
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
		e.Tally.Report(tally.ReplyUnsendable, err)
	}
}

func (e *Edge) transmit(to arrival, m sccp.Message, done func(error)) error {
	data, err := m.Append(nil)
	if err != nil {
		return err
	}
	return e.Wire.SendTracked(to.association, m3ua.ProtocolData{
		OPC: e.PointCode, DPC: to.opc, SI: serviceSCCP, NI: to.ni, SLS: to.sls, Data: data,
	}, done)
}
