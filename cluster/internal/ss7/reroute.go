package ss7

import (
	"hash/maphash"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/recent"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const (
	rememberedGTs = 4096
	// rememberedSends need only cover the round trip to an STP.
	rememberedSends = 8192
)

// alternatives is what an edge knows of other ways to a GT.
type alternatives struct {
	// hops has the two latest point codes from which each encoded calling address came, the latest first.
	hops recent.Map[string, [2]hop]
	// sent has the latest messages that were given to one of several STPs to translate.
	sent recent.Map[sentKey, sentMessage]
	seed maphash.Seed
}

type sentKey struct {
	digits string // of the called GT
	data   uint64 // a hash
}

type sentMessage struct {
	to              hop
	called, calling sccp.Address
}

func newAlternatives() alternatives {
	return alternatives{
		hops: recent.NewMap[string, [2]hop](rememberedGTs),
		sent: recent.NewMap[sentKey, sentMessage](rememberedSends),
		seed: maphash.MakeSeed(),
	}
}

func (a *alternatives) learn(address []byte, from hop) {
	hops, _ := a.hops.Get(string(address))
	if hops[0].pointCode != from.pointCode {
		hops[1] = hops[0]
	}
	hops[0] = from
	a.hops.Put(string(address), hops)
}

func (a *alternatives) keyOf(called sccp.Address, data []byte) sentKey {
	return sentKey{called.Title.Digits, maphash.Bytes(a.seed, data)}
}

// nextHop returns the way that a reply would take now.
func (f *FrontEnd) nextHop(route *pb.Route) (hop, m3ua.Reach) {
	stored := m3ua.Path{
		Association: f.association(route), DPC: m3ua.PointCode(route.GetSwitchPointCode()),
		NI: uint8(route.GetNetworkIndicator()), SLS: uint8(route.GetSls()),
	}
	if !encodedRoutesOnGT(route.GetSwitchAddress()) {
		path, reach := f.Wire.Resolve(stored)
		return hopOf(path), reach
	}
	path, reach := f.Wire.ResolveGT(stored)
	if reach == m3ua.Known {
		return hopOf(path), reach
	}
	// A point code that has brought another message from this GT takes replies to it too. That is a last resort,
	// since another node may still reach the dialogue's own point code.
	hops, _ := f.alternatives.hops.Get(string(route.GetSwitchAddress()))
	for _, other := range hops {
		if other.association == 0 {
			continue
		}
		other.sls = stored.SLS
		if learned, reach := f.Wire.Resolve(other.path()); reach == m3ua.Known && learned.DPC != stored.DPC {
			return hopOf(learned), m3ua.Possible
		}
	}
	return hopOf(path), reach
}

// receiptFor keeps a dialogue's last message in the outbox until its STP has shown that it is alive. No timer is left
// to make up for a lost End, so its call would never be released, whereas an SSP discards a second one. A Continue is
// not repeated, since it may grant time.
func (f *FrontEnd) receiptFor(to hop, message []byte, done func(error)) func(error) {
	if done == nil || len(f.STPs) == 0 {
		return done
	}
	if header, _ := tcap.Peek(message); header.Type != tcap.End && header.Type != tcap.Abort {
		return done
	}
	return func(err error) {
		if err != nil {
			done(err)
			return
		}
		f.Wire.Confirm(to.association, done)
	}
}

// noteSent remembers a message for which another STP could be tried.
func (f *FrontEnd) noteSent(to hop, m sccp.Message) {
	if len(f.STPs) > 1 && routesOnGT(m.Called) && f.isSTP(to.pointCode) {
		f.alternatives.sent.Put(f.alternatives.keyOf(m.Called, m.Data), sentMessage{to, m.Called, m.Calling})
	}
}

// retryReturned has a message that one STP could not deliver sent through another. The STP may have returned it to
// any node, and only the one that sent it tries again.
func (f *FrontEnd) retryReturned(from hop, m sccp.Message, encoded []byte) {
	subsystemsFault := m.ReturnCause == sccp.SubsystemCongestion || m.ReturnCause == sccp.SubsystemFailure || m.ReturnCause == sccp.UnequippedUser
	if len(f.STPs) < 2 || m.Segmented || subsystemsFault {
		return
	}
	if !f.resend(m) && f.level() >= feature.Second {
		f.share(&pb.Segment{OriginPointCode: uint32(from.pointCode), Sccp: encoded})
	}
}

// resend reports whether a returned message is one that this edge sent. It sends each again at most once, and sends
// nothing else, so a forged return cannot make us relay a stranger's message.
func (f *FrontEnd) resend(returned sccp.Message) bool {
	sent, ours := f.alternatives.sent.Take(f.alternatives.keyOf(returned.Calling, returned.Data))
	if !ours {
		return false
	}
	for _, stp := range f.STPs {
		path, reach := f.Wire.ResolveGT(m3ua.Path{DPC: stp, NI: sent.to.ni, SLS: sent.to.sls})
		if reach == m3ua.Known && path.DPC != sent.to.pointCode {
			f.sendSCCP(hopOf(path), sccp.Message{
				Type: sccp.UDT, Class: sccp.Class1, ReturnOnError: true, Called: sent.called, Calling: sent.calling, Data: returned.Data,
			})
			break
		}
	}
	return true
}
