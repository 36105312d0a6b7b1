package m3ua

import (
	"fmt"
	"testing"
	"time"

	"scpnode/stack/sctp"
)

func TestWrongSettingsFailAtOnce(t *testing.T) {
	_, err := NewEndpoint(Config{PointCode: 1 << 24, QueueBytes: -1})
	contains(t, fmt.Sprint(err), "point code 16777216 has more than 24 bits\nthe queue size is -1")

	const here = "127.0.0.1:0"
	scenario(t, Config{}, func(t *testing.T, n *node) {
		n.link("taken", LinkConfig{})
		for want, config := range map[string]LinkConfig{
			`link "east": address "stp" must be host:port`: {Name: "east", Remote: "stp"},
			`address "127.0.0.1:70000" must be`:            {Remote: here, Local: "127.0.0.1:70000"},
			"which only SCTP can use":                      {Remote: "127.0.0.1/127.0.0.2:0"},
			"must end with a colon and a port":             {Remote: "127.0.0.1", Transport: SCTP},
			"SCTP settings have no effect on TCP":          {Remote: here, SCTP: sctp.Config{Streams: 2}},
			"at least 2 SCTP streams":                      {Remote: here, Transport: SCTP, SCTP: sctp.Config{Streams: 1}},
			"300 SCTP streams are over the limit":          {Remote: here, Transport: SCTP, SCTP: sctp.Config{Streams: 300}},
			"unknown transport 0x2":                        {Remote: here, Transport: 2},
			"unknown traffic mode 0x4":                     {Remote: here, TrafficMode: 4},
			"the acknowledgement timeout is -1s":           {Remote: here, AckTimeout: -time.Second},
			"is above the longest":                         {Remote: here, MinBackoff: 2, MaxBackoff: 1},
			"1025 point codes are over the limit":          {Remote: here, Destinations: make([]PointCode, 1025)},
			`two links are named "taken"`:                  {Remote: here, Name: "taken"},
		} {
			contains(t, fmt.Sprint(n.Connect(config)), want)
		}
		for want, config := range map[string]ListenerConfig{
			`address "" must be host:port`:     {},
			"the peer limit is -1":             {Address: here, MaxPeers: -1},
			"given to two application servers": {Address: here, Servers: []ApplicationServer{{RoutingContext: 1}, {RoutingContext: 1}}},
			"broadcast is not supported":       {Address: here, Servers: []ApplicationServer{{TrafficMode: Broadcast}}},
			"has more than 24 bits":            {Address: here, Servers: []ApplicationServer{{PointCodes: []PointCode{1 << 24}}}},
		} {
			_, err := n.Listen(config)
			contains(t, fmt.Sprint(err), want)
		}
		same(t, "associations", len(n.Status()), 1)
	})
}
