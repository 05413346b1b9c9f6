package arrowipc

// inBounds reports whether every value of a loaded column can be read without leaving its buffers.
// Sizes come first, so no loop here runs longer than a buffer that really is there.
func (c *Column) inBounds() bool {
	n := int64(c.length)
	if n == 0 || c.Kind == Other || c.Kind == Null {
		return true
	}
	bitBytes, size := (n+7)/8, int64(len(c.values))
	switch {
	case c.hasNulls && int64(len(c.validity)) < bitBytes:
		return false
	case c.Kind == Bool:
		return size >= bitBytes
	case size < n*int64(c.Width):
		return false
	case c.dictionary.used:
		return c.indexesInBounds()
	case c.view:
		return c.viewsInBounds()
	case c.Kind == Text:
		return c.offsetsInBounds(len(c.text))
	case c.Kind != List || c.entries == nil: // a list in a list is never opened
		return true
	case c.Width == 0:
		return n*c.listSize <= int64(c.entries.length)
	}
	return c.offsetsInBounds(c.entries.length)
}

func (c *Column) indexesInBounds() bool {
	if c.dictionary.layout.Kind == Other {
		return true
	}
	for i := 0; i < c.length; i = c.RunEnd(i) {
		if c.Valid(i) && uint64(c.Int(i)) >= uint64(c.dictionary.length) {
			return false
		}
	}
	return true
}

func (c *Column) viewsInBounds() bool {
	for i := range c.length {
		if _, ok := c.viewedText(i); !ok && c.Valid(i) {
			return false
		}
	}
	return true
}

func (c *Column) offsetsInBounds(end int) bool {
	if len(c.values)/c.Width <= c.length {
		return false
	}
	last := int64(0)
	for i := range c.length + 1 {
		offset := c.offset(i)
		if offset < last {
			return false
		}
		last = offset
	}
	return last <= int64(end)
}
