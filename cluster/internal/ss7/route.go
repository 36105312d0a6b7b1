package ss7

import (
	"bytes"
	"cmp"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// rememberedRoutes covers 256 SSPs that each use every SLS.
const rememberedRoutes = 4096

// hop is where a message came from at the MTP3 level, or where it goes.
type hop struct {
	association m3ua.AssociationID
	pointCode   m3ua.PointCode
	ni, sls     uint8
}

// returnRoute is how replies reach the sender of a message. All the messages that came the same way share one.
type returnRoute struct {
	*pb.Route
	encoded []byte
}

type routeKey struct {
	hop
	theirs, ours sccp.Address
}

func (r returnRoute) input(tcap []byte) *pb.Input {
	return inputOf(&pb.PackedSignal{Route: r.encoded, Tcap: tcap})
}

func inputOf(signal *pb.PackedSignal) *pb.Input {
	encoded, _ := signal.MarshalVT() // it has only bytes and a flag
	return &pb.Input{Body: &pb.Input_Signal{Signal: encoded}}
}

func (f *FrontEnd) returnRoute(from hop, m sccp.Message) returnRoute {
	// After an STP's translation the OPC is the STP's, and only the calling address has the SSP's (Q.714 2.7.5.1).
	sender := m3ua.PointCode(m.Calling.PC)
	if m.Calling.RouteOnSSN && m.Calling.HasPC && sender != from.pointCode && f.Wire.Reach(sender) == m3ua.Known {
		from.pointCode = sender
	}
	key := routeKey{from, m.Calling, m.Called}
	if known, found := f.routes.Get(key); found {
		return known
	}
	own := m.Called
	if f.GlobalTitle != "" && !m.Calling.RouteOnSSN {
		own = sccp.TitleAddress(sccp.International(f.GlobalTitle), cmp.Or(m.Called.SSN, f.Subsystems[0]))
	}
	// Neither can fail: one was parsed, and the other checked at start-up.
	theirs, _ := m.Calling.Append(nil)
	ours, _ := own.Append(nil)
	route := &pb.Route{
		Node: f.node, Incarnation: f.incarnation, Association: uint64(from.association),
		SwitchPointCode: uint32(from.pointCode), NetworkIndicator: uint32(from.ni), Sls: uint32(from.sls),
		SwitchAddress: theirs, OwnAddress: ours,
	}
	known := returnRoute{route, pb.Append(nil, route)}
	f.routes.Put(key, known)
	return known
}

// association returns the one that a route came by, or zero if that belongs to another process.
func (f *FrontEnd) association(route *pb.Route) m3ua.AssociationID {
	if route.GetNode() != f.node || route.GetIncarnation() != f.incarnation {
		return 0
	}
	return m3ua.AssociationID(route.GetAssociation())
}

// updateRoute sends a peer's later replies by the association that its latest message came by. The SCCP addresses
// and the SLS stay those of its Begin.
func updateRoute(s *engine.Session, from engine.Peer, latest []byte) error {
	stored := s.Route(from)
	if bytes.Equal(latest, stored) {
		return nil
	}
	var old, next pb.Route
	if err := old.UnmarshalVTUnsafe(stored); err != nil {
		return err
	}
	if err := next.UnmarshalVTUnsafe(latest); err != nil {
		return err
	}
	sameProcess := next.GetNode() == old.GetNode() && next.GetIncarnation() == old.GetIncarnation()
	if sameProcess && next.GetAssociation() == old.GetAssociation() {
		return nil
	}
	next.Sls, next.SwitchAddress, next.OwnAddress = old.GetSls(), old.GetSwitchAddress(), old.GetOwnAddress()
	encoded, err := next.MarshalVT()
	s.SetRoute(from, encoded)
	return err
}
