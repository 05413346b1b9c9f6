CREATE OR REPLACE VIEW register {{.OnCluster}} AS
SELECT * FROM raw_register FINAL;
