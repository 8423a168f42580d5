<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-sepeditor-project">
    <comment>sepeditor project</comment>
    <sub-class-of type="application/zip"/>
    <icon name="sepeditor"/>
    <glob pattern="*.sepproj"/>
  </mime-type>
</mime-info>
