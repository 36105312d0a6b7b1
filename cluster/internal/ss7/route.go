package ss7

import (
	"bytes"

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

func hopOf(p m3ua.Path) hop { return hop{p.Association, p.DPC, p.NI, p.SLS} }

func (h hop) path() m3ua.Path {
	return m3ua.Path{Association: h.association, DPC: h.pointCode, NI: h.ni, SLS: h.sls}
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
	peer := f.peerAddress(from.pointCode, m)
	from = f.towardsSender(from, peer)
	key := routeKey{from, peer, m.Called}
	if known, found := f.routes.Get(key); found {
		return known
	}
	// Neither can fail: their parts were parsed, or checked at start-up.
	theirs, _ := peer.Append(nil)
	ours, _ := f.ownAddress(peer, m).Append(nil)
	if routesOnGT(peer) {
		f.alternatives.learn(theirs, from)
	}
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

// updateRoute sends a peer's later replies the way that its latest message came.
func updateRoute(s *engine.Session, from engine.Peer, latest []byte) error {
	followed, err := follow(s.Route(from), latest)
	if followed != nil {
		s.SetRoute(from, followed)
	}
	return err
}

// follow returns a dialogue's route after a message by the latest one, or nil if it stays as stored. The SCCP
// addresses and the SLS stay those of its Begin.
func follow(stored, latest []byte) ([]byte, error) {
	if bytes.Equal(latest, stored) {
		return nil, nil
	}
	var old, next pb.Route
	if err := old.UnmarshalVTUnsafe(stored); err != nil {
		return nil, err
	}
	if err := next.UnmarshalVTUnsafe(latest); err != nil {
		return nil, err
	}
	if next.GetSwitchPointCode() != old.GetSwitchPointCode() && endsAtPointCode(&old) && !endsAtPointCode(&next) {
		// The new point code is a relay's, which would take a reply that routes on SSN for its own.
		next.SwitchPointCode, next.NetworkIndicator = old.GetSwitchPointCode(), old.GetNetworkIndicator()
	}
	sameProcess := next.GetNode() == old.GetNode() && next.GetIncarnation() == old.GetIncarnation()
	sameLabel := next.GetSwitchPointCode() == old.GetSwitchPointCode() && next.GetNetworkIndicator() == old.GetNetworkIndicator()
	if sameProcess && sameLabel && next.GetAssociation() == old.GetAssociation() {
		return nil, nil
	}
	next.Sls, next.SwitchAddress, next.OwnAddress = old.GetSls(), old.GetSwitchAddress(), old.GetOwnAddress()
	return next.MarshalVT()
}

// endsAtPointCode reports whether a route's address routes on a subsystem at the route's own point code.
func endsAtPointCode(route *pb.Route) bool {
	address, _ := sccp.ParseAddress(route.GetSwitchAddress()) // the edge has parsed it before
	return address.RouteOnSSN && (!address.HasPC || uint32(address.PC) == route.GetSwitchPointCode())
}
