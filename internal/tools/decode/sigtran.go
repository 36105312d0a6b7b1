package decode

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"

	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

const (
	serviceSCCP = 3
	mtp3Header  = 5
)

var userParts = map[uint8]string{0: "MTP3 management", 1: "MTP3 testing", 2: "MTP3 testing", 4: "TUP", 5: "ISUP", 13: "BICC", 14: "H.248"}

func (d *decoder) m3ua(data []byte) error {
	m, err := m3ua.Decode(data)
	if err != nil {
		return d.damaged("m3ua", data, err)
	}
	var contexts, affected, groups []camel.Field
	for context := range m.RoutingContexts.All() {
		contexts = append(contexts, integer("", context))
	}
	for pc := range m.Affected.All() {
		affected = append(affected, node("", integer("mask", pc.Mask()), integer("pointCode", pc.PointCode())))
	}
	for _, group := range m.Groups {
		var parameters []camel.Field
		for _, p := range group {
			parameters = append(parameters, octets(fmt.Sprintf("%#04x", p.Tag), p.Value))
		}
		groups = append(groups, elements("group", parameters))
	}
	user := m.UserCause.Value
	d.add(node("m3ua",
		text("type", m.Kind.String()), optional("networkAppearance", m.NetworkAppearance), list("routingContext", contexts),
		when(m.Kind == m3ua.DATA, label("protocolData", m.ProtocolData)), optional("correlationId", m.CorrelationID),
		list("affectedPointCode", affected), optional("concernedDestination", m.Concerned), optional("congestionLevel", m.Congestion),
		when(m.UserCause.Present, node("userCause", integer("user", user.User()), integer("cause", user.Cause()))),
		optional("aspIdentifier", m.ASPIdentifier), named("trafficModeType", m.TrafficMode), octets("heartbeatData", m.HeartbeatData),
		named("errorCode", m.ErrorCode), octets("diagnosticInformation", m.Diagnostic), named("status", m.Status),
		list("groups", groups), text("infoString", string(m.Info)),
	))
	if m.Kind != m3ua.DATA {
		return nil
	}
	return d.userPart(m.ProtocolData)
}

func optional[T ~uint8 | ~uint32](name string, o m3ua.Optional[T]) camel.Field {
	return when(o.Present, integer(name, o.Value))
}

func named[T ~uint32](name string, o m3ua.Optional[T]) camel.Field {
	return when(o.Present, text(name, fmt.Sprint(o.Value)))
}

func label(name string, pd m3ua.ProtocolData) camel.Field {
	return node(name,
		integer("opc", pd.OPC), integer("dpc", pd.DPC), integer("si", pd.SI), integer("ni", pd.NI), integer("mp", pd.MP), integer("sls", pd.SLS))
}

func (d *decoder) userPart(pd m3ua.ProtocolData) error {
	if pd.SI == serviceSCCP {
		return d.sccp(sccp.PointCode(pd.OPC), sccp.PointCode(pd.DPC), pd.Data)
	}
	d.unsupported(cmp.Or(userParts[pd.SI], fmt.Sprint("MTP3 user ", pd.SI)), pd.Data)
	return nil
}

func (d *decoder) unsupported(what string, data []byte) {
	d.add(node("payload", text("unsupported", what), octets("data", data)))
}

// commonHeader is the header that M2UA, M2PA and SUA share with M3UA.
const commonHeader = 8

// body checks a common header, and returns the rest of the message.
func (d *decoder) body(layer string, data []byte) ([]byte, error) {
	if len(data) < commonHeader || data[0] != 1 {
		return nil, d.damaged(layer, data, fmt.Errorf("%s: there is no header of version 1", layer))
	}
	length := binary.BigEndian.Uint32(data[4:])
	if length < commonHeader || length > uint32(len(data)) {
		return nil, d.damaged(layer, data, fmt.Errorf("%s: the header says %d bytes, and the message has %d", layer, length, len(data)))
	}
	return data[commonHeader:length], nil
}

// open shows a common header, and returns the rest if the message is of the class and type that carries data.
func (d *decoder) open(layer string, data []byte, dataClass byte) (body []byte, isData bool, err error) {
	body, err = d.body(layer, data)
	if err != nil {
		return nil, false, err
	}
	isData = data[2] == dataClass && data[3] == 1
	d.add(node(layer, integer("messageClass", data[2]), integer("messageType", data[3]), when(!isData, octets("data", body))))
	return body, isData, nil
}

// parametersOf returns the values of an adaptation layer's parameters, by their tags.
func parametersOf(rest []byte) (map[uint16][]byte, error) {
	const parameterHeader = 4
	values := map[uint16][]byte{}
	for len(rest) >= parameterHeader {
		tag := binary.BigEndian.Uint16(rest)
		length := int(binary.BigEndian.Uint16(rest[2:]))
		if length < parameterHeader || length > len(rest) {
			return values, fmt.Errorf("parameter %#04x has the length %d, with %d bytes left", tag, length, len(rest))
		}
		values[tag] = rest[parameterHeader:length]
		rest = rest[min(len(rest), (length+3)&^3):]
	}
	return values, nil
}

// m2ua finds the signal unit in a Data message (RFC 3331 3.3.1.1).
func (d *decoder) m2ua(data []byte) error {
	const classMAUP, protocolData1, protocolData2 = 6, 0x0300, 0x0301
	rest, isData, err := d.open("m2ua", data, classMAUP)
	if !isData {
		return err
	}
	values, err := parametersOf(rest)
	switch {
	case values[protocolData1] != nil:
		return d.mtp3(values[protocolData1])
	case len(values[protocolData2]) > 0:
		return d.mtp3(values[protocolData2][1:]) // after a priority
	case err != nil:
		return fmt.Errorf("m2ua: %w", err)
	}
	return errors.New("m2ua: a Data message has no protocol data")
}

// m2pa finds the signal unit in a User Data message (RFC 4165 2.3.1). One that only acknowledges has none.
func (d *decoder) m2pa(data []byte) error {
	const classM2PA, sequenceNumbers, priority = 11, 8, 1
	rest, isData, err := d.open("m2pa", data, classM2PA)
	switch {
	case !isData || len(rest) == sequenceNumbers:
		return err
	case len(rest) < sequenceNumbers:
		return errors.New("m2pa: the sequence numbers are cut short")
	}
	return d.mtp3(rest[sequenceNumbers+priority:])
}

// mtp3 reads the service information octet and an ITU routing label (Q.704 2.2 and 14.2).
func (d *decoder) mtp3(data []byte) error {
	const pointCode = 1<<14 - 1
	if len(data) < mtp3Header {
		return d.damaged("mtp3", data, fmt.Errorf("mtp3: %d bytes are too few for a routing label", len(data)))
	}
	bits := binary.LittleEndian.Uint32(data[1:])
	pd := m3ua.ProtocolData{
		NI: data[0] >> 6, MP: data[0] >> 4 & 3, SI: data[0] & 0xf,
		DPC: m3ua.PointCode(bits & pointCode), OPC: m3ua.PointCode(bits >> 14 & pointCode), SLS: uint8(bits >> 28), Data: data[mtp3Header:],
	}
	d.add(label("mtp3", pd))
	return d.userPart(pd)
}
