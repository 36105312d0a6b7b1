package calltrace

import (
	"io"

	"scpnode/cluster"
	"scpnode/internal/tools/capture"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

const serviceSCCP = 3

// WritePcap writes a call's messages as they would have been captured. TCAP is as the log has it, and the layers
// below are built again from its route. Each node has an address of its own, in order of appearance.
func WritePcap(w io.Writer, t cluster.Trace) error {
	file, err := capture.NewWriter(w)
	if err != nil {
		return err
	}
	hosts := map[string]capture.Host{}
	for i, step := range t.Steps {
		s := step.Signal
		if s == nil || s.Returned || len(s.TCAP) == 0 { // the log does not say why a message came back
			continue
		}
		if hosts[s.Edge] == 0 {
			hosts[s.Edge] = capture.SCPHost + capture.Host(len(hosts))
		}
		from, to := capture.SwitchHost, hosts[s.Edge]
		if s.FromSCP {
			from, to = to, from
		}
		frames, err := framesOf(s, uint32(i))
		for ; err == nil && len(frames) > 0; frames = frames[1:] {
			err = file.WriteBetween(step.At, from, to, frames[0])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// framesOf returns the M3UA messages that carry a signal: one, unless SCCP has to segment it.
func framesOf(s *cluster.Signal, reference uint32) (frames [][]byte, err error) {
	from, to := ends(s)
	units, err := sccp.Unitdata{Called: to.Address, Calling: from.Address, Class: sccp.Class1, ReturnOnError: true, Data: s.TCAP}.Split(nil, reference)
	if err != nil {
		return nil, err
	}
	for _, unit := range units {
		data := m3ua.ProtocolData{OPC: from.PointCode, DPC: to.PointCode, SI: serviceSCCP, NI: s.NetworkIndicator, SLS: s.SLS}
		if data.Data, err = unit.Append(nil); err != nil {
			return nil, err
		}
		frame, err := m3ua.Message{Kind: m3ua.DATA, ProtocolData: data}.Append(nil)
		if err != nil {
			return nil, err
		}
		frames = append(frames, frame)
	}
	return frames, nil
}
