<!-- Goes in /etc/clickhouse-server/users.d/. Passwords come from the server's environment.
     It needs ClickHouse 24.10 for the wildcard in raw_*. On 24.8, write that REVOKE for each table, or leave it out. -->
<clickhouse>
    <profiles>
        <default/>
        <dashboards>
            <readonly>1</readonly>
            <max_execution_time>60</max_execution_time>
            <constraints>
                <!-- Grafana's plugin sets this with every query. -->
                <max_execution_time>
                    <changeable_in_readonly/>
                </max_execution_time>
            </constraints>
        </dashboards>
    </profiles>
    <users>
        <!-- The administrator, reachable only from inside the container. -->
        <default>
            <password></password>
            <networks replace="replace">
                <ip>127.0.0.1</ip>
                <ip>::1</ip>
            </networks>
        </default>
        <!-- The service migrates, inserts, deletes and reads. It cannot drop a table of data, or change its shape. -->
        <cellspan>
            <password from_env="CLICKHOUSE_CELLSPAN_PASSWORD"/>
            <profile>default</profile>
            <networks>
                <ip>::/0</ip>
            </networks>
            <grants>
                <query>GRANT SELECT, INSERT, CREATE DATABASE, CREATE TABLE, CREATE VIEW ON cellspan.*</query>
                <!-- For deleted cells, and rows past their retention. -->
                <query>GRANT ALTER DELETE ON cellspan.*</query>
                <!-- ClickHouse asks for both of these to replace a view. -->
                <query>GRANT DROP VIEW, DROP TABLE ON cellspan.*</query>
                <query>REVOKE DROP VIEW, DROP TABLE ON cellspan.raw_*</query>
                <query>GRANT TABLE ENGINE ON ReplacingMergeTree</query>
            </grants>
        </cellspan>
        <grafana>
            <password from_env="CLICKHOUSE_GRAFANA_PASSWORD"/>
            <profile>dashboards</profile>
            <networks>
                <ip>::/0</ip>
            </networks>
            <grants>
                <query>GRANT SELECT ON cellspan.*</query>
            </grants>
        </grafana>
    </users>
</clickhouse>
