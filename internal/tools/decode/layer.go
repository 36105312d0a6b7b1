package decode

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/internal/tools/capture"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// Layer is the protocol that a message's first byte belongs to.
type Layer string

// The layers.
const (
	M3UA Layer = "m3ua"
	SCCP Layer = "sccp"
	TCAP Layer = "tcap"

	ethernet  Layer = "ethernet"
	cooked    Layer = "sll"
	cooked2   Layer = "sll2"
	ip        Layer = "ip"
	sctp      Layer = "sctp"
	exported  Layer = "exported-pdu"
	m2ua      Layer = "m2ua"
	m2pa      Layer = "m2pa"
	sua       Layer = "sua"
	mtp2      Layer = "mtp2"
	mtp3      Layer = "mtp3"
	component Layer = "component"
	argument  Layer = "argument"
	result    Layer = "result"
)

var layers = []Layer{ethernet, cooked, cooked2, ip, sctp, exported, M3UA, m2ua, m2pa, sua, mtp2, mtp3, SCCP, TCAP, component, argument, result}

// links has the layers that package capture removes.
var links = map[Layer]capture.Link{
	ethernet: capture.Ethernet, cooked: capture.LinuxCooked, cooked2: capture.LinuxCooked2,
	ip: capture.RawIP, sctp: capture.SCTP, exported: capture.ExportedPDU, mtp2: capture.MTP2,
}

// LayerNames lists the layers for a person.
func LayerNames() string { return joinLayers(layers) }

func joinLayers(all []Layer) string {
	var names []string
	for _, l := range all {
		names = append(names, string(l))
	}
	last := len(names) - 1
	return strings.Join(names[:last], ", ") + " or " + names[last]
}

func (l Layer) unknown() error { return fmt.Errorf("unknown layer %q; use %s", l, LayerNames()) }

// fits reports whether the bytes are one whole message of the layer, by its structure and lengths.
func (l Layer) fits(data []byte) bool {
	switch l {
	case M3UA, m2ua, m2pa, sua:
		return Layer(capture.ProtocolOf(data)) == l && int64(binary.BigEndian.Uint32(data[4:])) == int64(len(data))
	case mtp2:
		found := capture.NewDissector().Frame(1, capture.MTP2, data)
		return mtp3.fits(found[0].Data)
	case mtp3:
		return len(data) > mtp3Header && data[0]&0xf == serviceSCCP && SCCP.fits(data[mtp3Header:])
	case SCCP:
		_, err := sccp.Decode(data)
		return err == nil
	case TCAP:
		_, err := tcap.Decode(data)
		return err == nil
	case component:
		m, err := decodeComponents(data)
		return err == nil && m.BadComponent == nil && len(m.Components) > 0
	case argument, result:
		_, err := tcap.Message{Type: tcap.Unidirectional, Components: []tcap.Component{tcap.NewInvoke(1, 0, data)}}.Append(nil)
		return err == nil && len(data) > 0
	default:
		return links[l].Fits(data)
	}
}

// fitting lists the layers of which the bytes are a whole message. M3UA, SCCP and TCAP are the usual ones, and win.
func fitting(data []byte) (found []Layer) {
	for _, l := range []Layer{M3UA, SCCP, TCAP} {
		if l.fits(data) {
			return []Layer{l}
		}
	}
	for _, l := range []Layer{ethernet, cooked, cooked2, ip, sctp, exported, m2ua, m2pa, sua, mtp2, mtp3, component} {
		if l.fits(data) {
			found = append(found, l)
		}
	}
	return found
}

// isWhole reports whether the bytes are one whole message, of the layer that was given or else of any.
func (o Options) isWhole(data []byte) bool {
	if o.start != "" {
		return o.start.fits(data)
	}
	return len(fitting(data)) > 0
}

// layerOf returns the layer that was given, or else the one that fits. A damaged message goes by its first byte.
func (o Options) layerOf(data []byte) (Layer, error) {
	if o.start != "" {
		return o.start, nil
	}
	switch found := fitting(data); {
	case len(data) == 0:
		return "", errors.New("the message is empty")
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return "", fmt.Errorf("the message could be %s; say which with --layer", joinLayers(found))
	}
	if l := Layer(capture.ProtocolOf(data)); l != "" {
		return l, nil
	}
	connectionless := []sccp.Type{sccp.UDT, sccp.UDTS, sccp.XUDT, sccp.XUDTS, sccp.LUDT, sccp.LUDTS}
	switch first := data[0]; {
	case first == 1:
		return M3UA, nil
	case slices.Contains(connectionless, sccp.Type(first)):
		return SCCP, nil
	case isTCAP(first):
		return TCAP, nil
	case first == tagInvoke || first == tagComponentPortion:
		return component, nil
	case argument.fits(data):
		return "", errors.New("the hex looks like a bare argument; name its operation, as in --operation initialDP")
	default:
		return "", fmt.Errorf("no M3UA, SCCP or TCAP message starts with %02x, and no other layer fits; name one with --layer", first)
	}
}
