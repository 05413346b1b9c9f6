package statuspage

import (
	"bytes"
	"net/http"

	"github.com/cellspan/cellspan/internal/assess/certificate"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

// serveCertificate gives the API's own page. A refusal is a page too, which leads back to the pack.
func (s *site) serveCertificate(w http.ResponseWriter, r *request) error {
	id := r.params.Get("id")
	if schemas.ValidateID(id) != nil {
		return unknownCell(r.Fleet, id)
	}
	c, err := s.Answers.Certificate(r.ctx, r.Fleet.Name, id)
	if refusal := refused(err); refusal != nil && refusal.Status == http.StatusNotFound {
		return unknownCell(r.Fleet, id)
	} else if refusal != nil {
		return &problem{
			status: refusal.Status, Title: "No certificate can be given", Message: sentence(refusal.Message),
			Back: link{id, cellLink(&index.Cell{Fleet: r.Fleet.Name, ID: id}, nil)},
		}
	}
	var page bytes.Buffer
	if err == nil {
		err = c.WriteHTML(&page)
	}
	if err == nil {
		send(w, http.StatusOK, certificate.ContentSecurityPolicy, &page)
	}
	return err
}
