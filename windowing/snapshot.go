package windowing

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// A snapshot is its version, the profile, the identity as JSON, and the reducer's state. Version 2 added the use,
// and version 3 the rest of the profile and the identity.
const snapshotVersion = 3

// MarshalBinary saves the window. A restored window goes on exactly as this one would.
func (w *Window) MarshalBinary() ([]byte, error) { return w.AppendBinary(nil) }

// AppendBinary is MarshalBinary into a buffer of the caller's.
func (w *Window) AppendBinary(b []byte) ([]byte, error) {
	identity, err := json.Marshal(w.identity)
	if err != nil {
		return b, fmt.Errorf("window: %w", err)
	}
	b = append(reducer.AppendProfile(binary.AppendUvarint(b, snapshotVersion), w.profile), byte(w.profile.Use))
	b = append(codec.AppendFloat(b, w.profile.NominalEnergyKWh), byte(w.profile.Chemistry))
	return w.reducer.Append(codec.AppendBytes(b, identity)), nil
}

// UnmarshalBinary replaces the window with one that MarshalBinary saved, in this release or an earlier one.
func (w *Window) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	version := r.Uint()
	if version < 1 || version > snapshotVersion {
		return fmt.Errorf("window has format %d, and this release reads up to %d", version, snapshotVersion)
	}
	v := Window{profile: reducer.ReadProfile(r)}
	if version >= 2 {
		v.profile.Use = schemas.Use(r.UpTo(int(schemas.UseField)))
	}
	if version >= 3 {
		v.profile.NominalEnergyKWh, v.profile.Chemistry = r.Float(), schemas.Chemistry(r.UpTo(math.MaxInt8))
		if json.Unmarshal(r.Bytes(), &v.identity) != nil {
			r.Fail()
		}
	}
	if err := v.profile.Validate(); err != nil {
		return fmt.Errorf("window: %w", err)
	}
	v.reducer = uses[health.PolicyOf(v.profile)].read(r, v.profile, int(version))
	if err := r.Close(); err != nil {
		return fmt.Errorf("window: %w", err)
	}
	*w = v
	return nil
}
