package decode

import (
	"encoding/binary"
	"errors"
	"fmt"

	"scpnode/stack/sccp"
)

// The tags of SUA's parameters (RFC 3868 3.10).
const (
	suaHopCount      = 0x0101
	suaSource        = 0x0102
	suaDestination   = 0x0103
	suaCause         = 0x0106
	suaData          = 0x010b
	suaImportance    = 0x0113
	suaProtocolClass = 0x0115
	suaSegmentation  = 0x0117
	suaGlobalTitle   = 0x8001
	suaPointCode     = 0x8002
	suaSSN           = 0x8003
)

// sua reads a CLDT or a CLDR (RFC 3868 3.2) as the SCCP message that it stands for. It shows any other message as hex.
func (d *decoder) sua(data []byte) error {
	const classConnectionless, cldt, cldr = 7, 1, 2
	body, err := d.body("sua", data)
	if err != nil {
		return err
	}
	if data[2] != classConnectionless || data[3] != cldt && data[3] != cldr {
		d.add(node("sua", integer("messageClass", data[2]), integer("messageType", data[3]), octets("data", body)))
		return nil
	}
	m, err := suaMessage(body)
	if err != nil {
		return d.damaged("sua", data, fmt.Errorf("sua: %w", err))
	}
	name := "CLDT"
	if data[3] == cldr {
		name = "CLDR"
		m.Type = sccp.XUDTS
	}
	return d.unitdata("sua", m.Calling.PC, m.Called.PC, m, text("type", name), when(m.HopCounter > 0, integer("hopCounter", m.HopCounter)))
}

func suaMessage(body []byte) (sccp.Message, error) {
	const classBits, returnOnError, firstSegment = 0x03, 0x80, 0x80
	values, err := parametersOf(body)
	if err != nil {
		return sccp.Message{}, err
	}
	if values[suaData] == nil {
		return sccp.Message{}, errors.New("the message has no data")
	}
	class := word(values[suaProtocolClass])
	segmentation := word(values[suaSegmentation])
	m := sccp.Message{
		Type:          sccp.XUDT,
		Class:         sccp.Class(class & classBits),
		ReturnOnError: class&returnOnError != 0,
		ReturnCause:   sccp.ReturnCause(word(values[suaCause])),
		Data:          values[suaData],
		HopCounter:    uint8(word(values[suaHopCount])),
		HasImportance: values[suaImportance] != nil,
		Importance:    uint8(word(values[suaImportance])),
		Segmented:     values[suaSegmentation] != nil,
		Segment: sccp.Segment{
			First:     segmentation>>24&firstSegment != 0,
			Class:     sccp.Class(class & classBits),
			Remaining: uint8(segmentation>>24) &^ firstSegment,
			Reference: segmentation & sccp.MaxReference,
		},
	}
	if m.Calling, err = suaAddress(values[suaSource]); err != nil {
		return m, fmt.Errorf("the source address: %w", err)
	}
	if m.Called, err = suaAddress(values[suaDestination]); err != nil {
		return m, fmt.Errorf("the destination address: %w", err)
	}
	return m, nil
}

// word reads a value of four bytes. One that is absent or of another size reads as zero.
func word(value []byte) uint32 {
	if len(value) != 4 {
		return 0
	}
	return binary.BigEndian.Uint32(value)
}

// suaAddress reads RFC 3868 3.10.2. It leaves out a host name or an IP address, for which SCCP has no place.
func suaAddress(value []byte) (sccp.Address, error) {
	const indicators, routeOnTitle = 4, 1
	if len(value) < indicators {
		return sccp.Address{}, errors.New("it is missing or cut short")
	}
	parts, err := parametersOf(value[indicators:])
	if err != nil {
		return sccp.Address{}, err
	}
	a := sccp.Address{
		RouteOnSSN: binary.BigEndian.Uint16(value) != routeOnTitle,
		HasPC:      parts[suaPointCode] != nil,
		PC:         sccp.PointCode(word(parts[suaPointCode])),
		HasSSN:     parts[suaSSN] != nil,
		SSN:        sccp.SSN(word(parts[suaSSN])),
	}
	if parts[suaGlobalTitle] != nil {
		a.Title, err = suaTitle(parts[suaGlobalTitle])
	}
	return a, err
}

func suaTitle(value []byte) (sccp.GlobalTitle, error) {
	const fixed = 8
	if len(value) < fixed || int(value[4]) > 2*(len(value)-fixed) {
		return sccp.GlobalTitle{}, errors.New("its global title is cut short")
	}
	digits := make([]byte, value[4])
	for i := range digits {
		digits[i] = "0123456789abcdef"[value[fixed+i/2]>>(4*(i%2))&0xf]
	}
	return sccp.GlobalTitle{
		Indicator:       sccp.Indicator(value[3]),
		TranslationType: value[5],
		Plan:            sccp.Plan(value[6]),
		Nature:          sccp.Nature(value[7]),
		Digits:          string(digits),
	}, nil
}
