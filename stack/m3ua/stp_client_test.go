package m3ua_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"scpnode/internal/lab/testkit"
	. "scpnode/stack/m3ua" //nolint:revive // the tables read as the standard does
)

// stpAsClient has osmo-stp make both associations. It takes the ports of point codes 100 and 200, and an address
// for its console.
const stpAsClient = `log stderr
 logging filter all 1
 logging level set-all notice
line vty
 bind %[3]s
cs7 instance 0
 point-code 0.0.1
 asp switch %[1]d 0 m3ua
  remote-ip 127.0.0.1
  role sg
  sctp-role client
 asp scp %[2]d 0 m3ua
  remote-ip 127.0.0.1
  role sg
  sctp-role client
 as switch m3ua
  asp switch
  routing-key 1100 0.12.4
 as scp m3ua
  asp scp
  routing-key 1200 0.25.0
 route-table system
  update route 0.12.4 7.255.7 linkset switch
  update route 0.25.0 7.255.7 linkset scp
`

func testSTPConnects(t *testing.T) {
	sw, scp := start(t, Config{PointCode: 100}), startEcho(t, Config{})
	listen := func(p *point) uint16 {
		config := ListenerConfig{Transport: SCTP, Address: "127.0.0.1:0", Role: RoleASP, RoutingContext: Some(RoutingContext(1000 + p.code))}
		return netip.MustParseAddrPort(p.listen(config)).Port()
	}
	switchPort, scpPort := listen(sw), listen(scp)
	console := fmt.Sprintf("127.2.%d.%d", scpPort>>8, scpPort&0xff)
	config := filepath.Join(t.TempDir(), "osmo-stp.cfg")
	check(t, os.WriteFile(config, fmt.Appendf(nil, stpAsClient, switchPort, scpPort, console), 0o600))

	var said bytes.Buffer
	stp := exec.CommandContext(t.Context(), testkit.Program(t, "osmo-stp"), "-c", config)
	stp.Dir, stp.Stdout, stp.Stderr = filepath.Dir(config), &said, &said
	check(t, stp.Start())
	t.Cleanup(func() {
		_ = stp.Wait() // the end of the test kills it
		if t.Failed() {
			t.Logf("osmo-stp said:\n%s", &said)
		}
	})

	scp.untilReach(100, Known)
	sw.untilReach(200, Known)
	sw.exchange(10)
	scp.SetActive(false)
	sw.untilReach(200, None)
	for _, p := range []*point{sw, scp} {
		same(t, "ERRs in and out", []uint64{p.Counters().ErrorsIn, p.Counters().ErrorsOut}, []uint64{0, 0})
	}
}
