package tollfree

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"time"

	"scpnode/services"
)

const hundredPercent = 100

// percent is a share of a split's calls.
type percent uint8

// UnmarshalText reads 70 or 70%.
func (p *percent) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(strings.TrimSpace(strings.TrimSuffix(string(text), "%")), 10, 8)
	if err != nil || n > hundredPercent {
		return fmt.Errorf("%.40q is not a whole percentage from 0 to 100", text)
	}
	*p = percent(n)
	return nil
}

func (p percent) String() string { return fmt.Sprintf("%d%%", uint8(p)) }

// draw gives a call a lot from 0 to 99. A service has no random source, so the lot is a hash. The time
// spreads calls that have no calling number, and the step keeps two splits on one path independent.
func draw(call services.Call, at time.Time, step Name) int {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %s %s %d %s", call.ID, call.Calling, call.Called, at.UnixNano(), step))
	return int(binary.BigEndian.Uint64(sum[:]) % hundredPercent)
}

// share returns the step that a lot falls to. The steps take the lots in the order of their names.
func share(split map[Name]percent, lot int) (to Name) {
	for _, to = range sortedKeys(split) {
		lot -= int(split[to])
		if lot < 0 {
			break
		}
	}
	return to
}
