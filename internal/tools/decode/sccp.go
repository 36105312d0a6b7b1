package decode

import (
	"errors"
	"fmt"

	"scpnode/stack/camel"
	"scpnode/stack/sccp"
)

const maxReassemblies = 4096

type segmentKey struct {
	opc       sccp.PointCode
	calling   sccp.Address
	reference uint32
}

func (d *decoder) sccp(opc, dpc sccp.PointCode, data []byte) error {
	m, err := sccp.Decode(data)
	switch {
	case errors.Is(err, sccp.ErrUnsupportedType):
		d.unsupported("SCCP that is not connectionless", data)
		return nil
	case err != nil:
		return d.damaged("sccp", data, err)
	}
	return d.unitdata("sccp", opc, dpc, m,
		text("type", m.Type.String()), when(m.Type != sccp.UDT && m.Type != sccp.UDTS, integer("hopCounter", m.HopCounter)))
}

// unitdata shows a connectionless message of SCCP or SUA, and decodes its data once that is whole.
func (d *decoder) unitdata(layer string, opc, dpc sccp.PointCode, m sccp.Message, kind, hops camel.Field) error {
	whole, complete, failures := d.reassembler.Add(d.now, opc, m)
	d.giveUp(failures)
	service := m.Type.IsService()
	d.add(node(layer,
		kind, when(service, text("returnCause", m.ReturnCause.String())),
		when(!service, integer("protocolClass", m.Class)), when(!service, boolean("returnOnError", m.ReturnOnError)), hops,
		Address("calledPartyAddress", m.Called), Address("callingPartyAddress", m.Calling),
		when(m.HasImportance, integer("importance", m.Importance)),
		when(m.Segmented, node("segmentation",
			boolean("first", m.Segment.First), integer("class", m.Segment.Class), integer("remaining", m.Segment.Remaining),
			integer("localReference", m.Segment.Reference), when(len(whole.Data) > len(m.Data), integer("reassembledLength", len(whole.Data))))),
		when(!complete, octets("data", m.Data)),
	))
	switch {
	case !complete:
		d.segments.Put(segmentKey{opc, m.Calling, m.Segment.Reference}, d.m.Place)
		return nil
	case m.Called.SSN == sccp.SSNManagement:
		return d.management(whole.Data)
	case len(whole.Data) == 0 || !isTCAP(whole.Data[0]):
		d.unsupported("an SCCP user other than ITU TCAP", whole.Data)
		return nil
	}
	r := route{from: partyAt(m.Calling, opc), to: partyAt(m.Called, dpc), isMAP: isMAP(m.Called.SSN) && isMAP(m.Calling.SSN)}
	if service {
		r.from, r.to, r.returned = r.to, r.from, true
	}
	return d.tcap(r, whole.Data)
}

func isTCAP(first byte) bool { return first >= 0x61 && first <= 0x67 }

// isMAP reports the subsystems of the nodes that speak MAP (TS 23.003 8.1 and 8.2).
func isMAP(ssn sccp.SSN) bool { return ssn >= 6 && ssn <= 10 || ssn == 145 || ssn >= 147 && ssn <= 150 }

// giveUp reports messages whose segments did not all come. It leaves out returned messages, since networks
// often return only the first segment.
func (d *decoder) giveUp(failures []sccp.Failure) {
	for _, f := range failures {
		if reference := f.Head.Segment.Reference; !f.Head.Type.IsService() {
			d.lost = append(d.lost, Message{
				Place: d.segments.Value(segmentKey{f.OPC, f.Head.Calling, reference}),
				Err:   fmt.Errorf("sccp: the segments with the local reference %d make no whole message (%v)", reference, f.Reason),
			})
		}
	}
}

func (d *decoder) management(data []byte) error {
	m, err := sccp.DecodeManagement(data)
	if err != nil {
		return d.damaged("scmg", data, err)
	}
	d.add(node("scmg",
		text("type", m.Type.String()), integer("affectedSSN", m.SSN), integer("affectedPointCode", m.PC),
		integer("multiplicity", m.Multiplicity), when(m.Type == sccp.SSC, integer("congestionLevel", m.Congestion))))
	return nil
}

// Address lays out an SCCP address.
func Address(name string, a sccp.Address) camel.Field {
	routing, title := "gt", a.Title
	if a.RouteOnSSN {
		routing = "ssn"
	}
	return node(name,
		text("routeOn", routing), when(a.National, boolean("national", true)),
		when(a.HasPC, integer("pointCode", a.PC)), when(a.HasSSN, integer("ssn", a.SSN)),
		when(title.Indicator != sccp.NoTitle, node("globalTitle",
			text("digits", title.Digits), integer("indicator", title.Indicator),
			when(title.Indicator != sccp.TitleNature, integer("translationType", title.TranslationType)),
			when(title.Indicator >= sccp.TitlePlan, integer("numberingPlan", title.Plan)),
			when(title.Indicator == sccp.TitleNature || title.Indicator == sccp.TitleFull, integer("natureOfAddress", title.Nature)),
		)),
	)
}
