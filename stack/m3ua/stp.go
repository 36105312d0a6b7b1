package m3ua

import "time"

// maxRelayed is every point code of an ITU network.
const maxRelayed = 1 << 14

// Path is an association, and the routing label that a message has on it.
type Path struct {
	Association AssociationID
	DPC         PointCode
	NI, SLS     uint8
}

// Resolve returns the path that Send would take, given the preferred one.
func (e *Endpoint) Resolve(preferred Path) (Path, Reach) {
	e.mu.Lock()
	defer e.mu.Unlock()
	a, reach := e.choose(preferred.Association, preferred.DPC, preferred.SLS)
	return preferred.by(a), reach
}

// ResolveGT is Resolve for a message that routes on a global title. Any STP can translate that, so the path may
// have another DPC. It is the first of these that exists:
//
//  1. the preferred path;
//  2. another association that is known to lead to the DPC;
//  3. an STP's association, by priority, with that STP's own point code as the DPC;
//  4. what Resolve finds.
//
// A link's claim to reach every point code is not enough for step 2. Say that STP A has failed, and B has yet to
// send a DUNA for it: a message for A's point code would be lost at B.
func (e *Endpoint) ResolveGT(preferred Path) (Path, Reach) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.stps) > 0 {
		if path, found := e.resolveAmongSTPs(preferred); found {
			return path, Known
		}
	}
	a, reach := e.choose(preferred.Association, preferred.DPC, preferred.SLS)
	if e.stps[preferred.DPC] && (a == nil || a.id != preferred.Association) {
		reach = min(reach, Possible) // another node may have the STP's mate
	}
	return preferred.by(a), reach
}

func (e *Endpoint) resolveAmongSTPs(p Path) (Path, bool) {
	usable := e.usable(p.Association, p.DPC)
	throughMate := usable != nil && e.stps[p.DPC] && usable.stp.contradicts(Some(p.DPC))
	if usable != nil && !throughMate {
		return p, true
	}
	a, r := e.best(p.SLS, func(a *association) rank {
		if !a.leadsTo(p.DPC) {
			return rankNever
		}
		return a.rankFor(p.DPC)
	})
	if r < rankSilent && throughMate {
		return p, true // the STP is alive, and chose to send through its mate
	}
	if r >= rankSilent {
		if translator, better := e.best(p.SLS, (*association).rankAsTranslator); better < r {
			a, r, p.DPC = translator, better, translator.stp.Value
		}
	}
	if r >= rankStandby {
		return p, false
	}
	if a.stp == Some(p.DPC) {
		p.NI = a.networks.closestTo(p.NI)
	}
	return p.by(a), true
}

func (p Path) by(a *association) Path {
	p.Association = 0
	if a != nil {
		p.Association = a.id
	}
	return p
}

// leadsTo reports whether there is evidence that the association is a way to dpc.
func (a *association) leadsTo(dpc PointCode) bool {
	e := a.endpoint
	switch {
	case e.stps[dpc] && a.stp.Present:
		return a.stp.Value == dpc
	case e.relayed[dpc] && !e.stps[dpc]:
		return true
	default:
		return !a.stp.Present && (a.table.fixed || a.role.rank(dpc) == rankDirect)
	}
}

func (a *association) rankAsTranslator() rank {
	if !a.stp.Present {
		return rankNever
	}
	return a.rankFor(a.stp.Value)
}

// rankFor puts a silent STP after every other known route.
func (a *association) rankFor(dpc PointCode) rank {
	r := a.role.rank(dpc)
	if a.silent() {
		return max(r, rankSilent)
	}
	return r
}

// silent reports whether an STP's answer to a BEAT is late. It takes several BEATs to end the association, and
// what is written to a dead STP until then is lost.
func (a *association) silent() bool {
	if !a.stp.Present || a.misses == 0 || a.heard {
		return false
	}
	return a.misses > 1 || time.Since(a.beatSent) > a.patience()
}

// patience is how long a live STP may take to answer a BEAT.
func (a *association) patience() time.Duration { return a.heartbeat.Interval / 4 }

// noteSTPTraffic learns from DATA which networks an STP serves, and which point codes lie behind the STPs.
func (a *association) noteSTPTraffic(pd *ProtocolData) {
	a.networks.add(pd.NI)
	if e := a.endpoint; !e.relayed[pd.OPC] && len(e.relayed) < maxRelayed {
		e.relayed[pd.OPC] = true
	}
}

func (e *Endpoint) addSTP(pc Optional[PointCode]) {
	if pc.Present {
		e.stps[pc.Value] = true
	}
}

// networkSet holds the network indicators that a peer has used.
type networkSet struct {
	used   uint8 // a bit for each
	latest uint8
}

func (s *networkSet) add(ni uint8) {
	s.used |= 1 << ni
	s.latest = ni
}

// closestTo returns ni, unless the peer has used only others.
func (s *networkSet) closestTo(ni uint8) uint8 {
	if s.used == 0 || s.used&(1<<ni) != 0 {
		return ni
	}
	return s.latest
}
