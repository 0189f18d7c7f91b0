CREATE DATABASE wiki;
CREATE USER wiki IDENTIFIED BY '@password@';
GRANT ALL ON wiki.* TO wiki;
