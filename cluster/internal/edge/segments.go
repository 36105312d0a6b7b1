package edge

import (
	"fmt"
	"hash/crc32"
	"time"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

const (
	maxReassemblies     = 4096
	maxSegmentsInFlight = 128 // in one bulletin
)

// segments joins messages whose segments an STP has shared among the nodes. Every edge passes its segments
// to all the others, and the one that read the first segment from the wire takes the whole message. So the
// nodes need not agree on who is alive, and the reply knows its association.
type segments struct {
	reassembler *sccp.Reassembler
	firsts      recent[segmentKey, arrival]
	reference   uint32
}

type segmentKey struct {
	opc       m3ua.PointCode
	calling   sccp.Address
	reference uint32
}

func keyOf(opc m3ua.PointCode, m sccp.Message) segmentKey {
	return segmentKey{opc, m.Calling, m.Segment.Reference}
}

func newSegments(node string, run uint64) segments {
	return segments{
		reassembler: sccp.NewReassembler(sccp.Limits{Messages: maxReassemblies}),
		firsts:      recent[segmentKey, arrival]{size: maxReassemblies},
		// All nodes send from one address, so each starts its references somewhere else.
		reference: crc32.ChecksumIEEE(fmt.Append(nil, node, run)),
	}
}

func (s *segments) nextReference() uint32 {
	s.reference++
	return s.reference
}

func (e *Edge) receiveSegment(from arrival, m sccp.Message, encoded []byte, now core.Now) {
	if m.Segment.First {
		e.segments.firsts.put(keyOf(from.opc, m), from)
	}
	if news := e.news(); len(news.GetSegments()) < maxSegmentsInFlight {
		news.Segments = append(news.Segments, &pb.Segment{OriginPointCode: uint32(from.opc), Sccp: encoded})
	}
	e.addSegment(from.opc, m, now)
}

func (e *Edge) hearSegment(s *pb.Segment, now core.Now) {
	if m, err := sccp.Decode(s.GetSccp()); err == nil {
		e.addSegment(m3ua.PointCode(s.GetOriginPointCode()), m, now)
	}
}

func (e *Edge) addSegment(opc m3ua.PointCode, m sccp.Message, now core.Now) {
	whole, complete, failures := e.segments.reassembler.Add(steadyTime(now), sccp.PointCode(opc), m)
	e.giveUp(failures)
	if !complete {
		return
	}
	if from, ours := e.segments.firsts.take(keyOf(opc, m)); ours {
		e.receiveTCAP(from, whole, now)
	}
}

func (e *Edge) expireSegments(now core.Now) { e.giveUp(e.segments.reassembler.Expire(steadyTime(now))) }

func (e *Edge) giveUp(failures []sccp.Failure) {
	for _, f := range failures {
		e.Tally.Report(tally.ReassemblyFailed, fmt.Errorf("from point code %d: %v", f.OPC, f.Reason))
		from, ours := e.segments.firsts.take(keyOf(m3ua.PointCode(f.OPC), f.Head))
		if service, due := f.Return(); due && ours {
			e.sendSCCP(from, service)
		}
	}
}

func steadyTime(now core.Now) time.Time { return time.Time{}.Add(now.Steady) }
